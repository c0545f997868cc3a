"""A board at the end of a serial port. docs/protocol.md describes what they say to each other."""

from pqrst.device.acquisition import Acquisition, Update
from pqrst.device.board import Board
from pqrst.device.writer import RecordWriter

__all__ = ["Acquisition", "Board", "RecordWriter", "Update"]
