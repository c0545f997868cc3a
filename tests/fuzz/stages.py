import struct

from pqrst.synth import synthesize


def seeds():
    options = struct.pack("<hhbbBB4I", 100, 25, 4, 3, 40, 120, 55, 138, 221, 305)
    yield options + synthesize(4, 100).microvolts("II").astype("<i2").tobytes()
