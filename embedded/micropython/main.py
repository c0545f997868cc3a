"""Runs at power-up, and answers `pqrst record`, `monitor`, `compare` and `analyze` over USB. Ctrl-C stops it."""

from pqrst.device import serve

serve()
