"""DICOM waveforms, through pydicom. Of a file's waveform groups the longest is read: the rhythm, not the median."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from pqrst.errors import Error
from pqrst.formats import common
from pqrst.leads import TWELVE, standard_lead
from pqrst.recording import Channel, Recording

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_LEAD_CODES = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8, 16, 17, 18), (*TWELVE, *"XYZ"), strict=True))
_YEARS_PER = {"Y": 1.0, "M": 1 / 12, "W": 7 / 365, "D": 1 / 365}


def read(path: Path) -> Recording:
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on every liberty that a maker takes
        return _read(path, pydicom.dcmread(path, stop_before_pixels=True))


def _read(path: Path, file: Any) -> Recording:
    if not file.get("WaveformSequence"):
        raise Error("it holds no waveform; an ECG stored as an image or a PDF cannot be analysed")
    group = max(file.WaveformSequence, key=lambda group: group.NumberOfWaveformSamples / group.SamplingFrequency)
    count, rate, code = (
        group.NumberOfWaveformChannels,
        float(group.SamplingFrequency),
        group.WaveformSampleInterpretation,
    )
    if code not in _TYPES or int(_TYPES[code][1]) * 8 != group.WaveformBitsAllocated:
        raise Error(f"samples of type {code} in {group.WaveformBitsAllocated} bits cannot be read")
    if count != len(group.ChannelDefinitionSequence):
        raise Error(f"it declares {count} channels but describes {len(group.ChannelDefinitionSequence)}")
    dtype = np.dtype(("<" if file.original_encoding[1] else ">") + _TYPES[code])
    held = len(group.WaveformData) // (dtype.itemsize * count)
    short = common.shortfall(group.NumberOfWaveformSamples, held, rate)
    length = min(held, group.NumberOfWaveformSamples)
    values = np.frombuffer(group.WaveformData, dtype, length * count).reshape(-1, count).astype(np.float64)
    if isinstance(padding := group.get("WaveformPaddingValue"), bytes):
        values[values == np.frombuffer(padding, dtype, 1)] = np.nan
    channels = [_channel(definition, k) for k, definition in enumerate(group.ChannelDefinitionSequence)]
    result = common.recording(path, rate, length, channels, common.in_memory(values))
    return replace(result, age=_age(file), sex=common.sex_of(file.get("PatientSex") or ""), warnings=short)


def _channel(definition: Any, index: int) -> Channel:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    name = str(source.get("CodeMeaning") or definition.get("ChannelLabel") or index)
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", source.get("CodeValue") or "")  # SCP-ECG and ISO 11073
    name = standard_lead(name) or _LEAD_CODES.get(int(code[1]) if code else 0, name)
    if not definition.get("ChannelSensitivity") or not definition.get("ChannelSensitivityUnitsSequence"):
        return common.channel(name)
    step = float(definition.ChannelSensitivity) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    units = definition.ChannelSensitivityUnitsSequence[0].CodeValue
    return common.channel(name, units, gain=1 / step, baseline=-float(definition.get("ChannelBaseline") or 0) / step)


def _age(file: Any) -> float | None:
    if stated := re.fullmatch(r"(\d+)([YMWD])", file.get("PatientAge") or ""):
        return int(stated[1]) * _YEARS_PER[stated[2]]
    return common.age_from_digits(str(file.get("PatientBirthDate")), str(file.get("StudyDate")))
