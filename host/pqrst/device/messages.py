"""The bodies of the protocol's frames."""

import struct

from pqrst.events import DETECTORS, SPECIES, Config


def pack_config(config: Config) -> bytes:
    """`pqrst_config` as a little-endian CPU holds it."""
    species, detector = SPECIES.index(config.species), DETECTORS.index(config.detector)
    return struct.pack("<HBBBBxxii", config.rate_hz, config.leads, species, config.full, detector, *config.rails_uv)
