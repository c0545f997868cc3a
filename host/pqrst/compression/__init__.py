"""The compressed file, .ecgz, which docs/ecgz.md specifies, and the codecs behind it."""

from pqrst.compression.reader import read
from pqrst.compression.writer import write

__all__ = ["read", "write"]
