"""One synthetic ECG, and ways to save it that share no code with the readers."""

import struct
from functools import cache

import numpy as np

from pqrst.synth import synthesize

RATE = 250
LEADS = ("II", "V5")


@cache
def microvolts(seconds=12, rate=RATE):
    signal = synthesize(seconds, rate, kinds="NNNV", noise_uv=8, wander_uv=60).microvolts(*LEADS)
    signal.flags.writeable = False
    return signal


def lines(row, rows=None):
    """`row` is a format, or a function, of the row number k, the seconds t and the millivolts a and b."""
    write = row.format if isinstance(row, str) else row
    return [write(k=k, t=k / RATE, a=a, b=b) for k, (a, b) in enumerate((microvolts()[:rows] / 1000).tolist())]


def text(path, *parts, end="\n", encoding="utf-8"):
    """Each part is a line or a list of lines."""
    every = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    path.write_bytes((end.join(every) + end).encode(encoding))
    return path


def csv(folder, x, name="a"):
    rows = [f"{k / RATE:.3f},{a / 1000},{b / 1000}" for k, (a, b) in enumerate(x.tolist())]
    return text(folder / f"{name}.csv", "time,II (mV),V5 (mV)", rows)


def wfdb(folder, x, name="a", fmt="16", names=LEADS, rate=RATE, units="mV"):
    import wfdb

    count = x.shape[1]
    wfdb.wrsamp(
        name,
        rate,
        [units] * count,
        list(names),
        d_signal=x.astype(np.int64),
        fmt=[fmt] * count,
        adc_gain=[1000] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


def edf(folder, x, extra=(), **options):
    import edfio

    limits = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [edfio.EdfSignal(x[:, k] * 1.0, RATE, label=f"ECG {lead}", **limits) for k, lead in enumerate(LEADS)]
    edfio.Edf([*signals, *extra], **options).write(folder / "a.edf")
    return folder / "a.edf"


def bdf(folder, x):
    import edfio

    limits = {"physical_dimension": "uV", "physical_range": (-8000, 8000), "digital_range": (-8000000, 8000000)}
    signals = [edfio.BdfSignal(x[:, k] * 1.0, RATE, label=lead, **limits) for k, lead in enumerate(LEADS)]
    edfio.Bdf(signals, annotations=[edfio.EdfAnnotation(1, None, "start")]).write(folder / "a.bdf")
    return folder / "a.bdf"


def wav(folder, x, suffix="wav", rate=RATE):
    import soundfile

    soundfile.write(folder / f"a.{suffix}", x.astype(np.int16), rate)
    return folder / f"a.{suffix}"


def flac(folder, x):
    return wav(folder, x, "flac")


def npy(folder, x):
    np.save(folder / "a.npy", x / 1000)
    return folder / "a.npy"


def npz(folder, x):
    np.savez(folder / "a.npz", ecg=x.T / 1000, fs=RATE, units="mV", leads=LEADS)
    return folder / "a.npz"


def mat(folder, x):
    from scipy.io import savemat

    study = {"signal": x.T / 1000, "Fs": RATE, "units": "mV", "labels": np.array(LEADS, dtype=object)}
    savemat(folder / "a.mat", {"study": study, "peaks": np.arange(9)})
    return folder / "a.mat"


def mat73(folder, x):
    import h5py

    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["ecg"], file["fs"], file["units"] = x.T / 1000, [[float(RATE)]], np.uint16([[ord("m")], [ord("V")]])
        file["units"].attrs["MATLAB_class"] = np.bytes_("char")
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "a.mat"


def ishne(folder, x):
    unused = [-9] * 10
    head = b"ISHNE1.0\0\0" + struct.pack("<4ih100x2h", 4, len(x), 522, 526, 1, 2, 0)
    head += struct.pack("<12h", 2, 6, 1960, 1, 6, 2020, 1, 6, 2020, 9, 0, 0)
    head += struct.pack("<38h40xh248x", 2, 6, 15, *unused, 1, 1, *unused, 1000, 1000, *unused, 0, RATE)
    (folder / "a.ecg").write_bytes(head + b"note" + x.astype("<i2").tobytes())
    return folder / "a.ecg"


def dicom(folder, x):
    """The sample that comes with pydicom, with its rhythm group replaced."""
    from pydicom import dcmread, examples

    file = dcmread(examples.get_path("waveform"))
    group = file.WaveformSequence[0]
    group.ChannelDefinitionSequence = [group.ChannelDefinitionSequence[k] for k in (1, 10)]
    for channel in group.ChannelDefinitionSequence:
        channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor, channel.ChannelBaseline = 2, 0.5, -10
    group.NumberOfWaveformSamples, group.NumberOfWaveformChannels = x.shape
    group.SamplingFrequency, group.WaveformData = RATE, (x + 10).astype("<i2").tobytes()
    file.save_as(folder / "a.dcm")
    return folder / "a.dcm"


def aecg(folder, x):
    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    scale = '<origin value="0.01" unit="mV"/><scale value="0.5" unit="uV"/>'
    leads = [
        sequence(f"MDC_ECG_LEAD_{lead}", f"{scale}<digits>{' '.join(map(str, 2 * (x[:, k] - 10)))}</digits>")
        for k, lead in enumerate(LEADS)
    ]
    return text(
        folder / "a.xml",
        '<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><effectiveTime><low value="20200601"/>',
        '</effectiveTime><subject><administrativeGenderCode code="F"/><birthTime value="19600602"/></subject>',
        "<component><series><component><sequenceSet>",
        sequence("TIME_ABSOLUTE", f'<head value="20200601090000.000"/><increment value="{1 / RATE}" unit="s"/>'),
        leads,
        "</sequenceSet></component></series></component></AnnotatedECG>",
    )


def workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def _cells(x):
    return [["Time (s)", "II (mV)", "V5 (mV)"], *([k / RATE, *row] for k, row in enumerate((x / 1000).tolist()))]


def xlsx(folder, x):
    return workbook(folder / "a.xlsx", notes=[["Visit", 3]], trace=_cells(x))


def xls(folder, x):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("trace")
    for k, row in enumerate(_cells(x)):
        for column, value in enumerate(row):
            sheet.write(k, column, value)
    book.save(folder / "a.xls")
    return folder / "a.xls"


WRITERS = (wfdb, edf, bdf, wav, flac, npy, npz, mat, mat73, ishne, dicom, aecg, xlsx, xls, csv)
