"""Runs in MicroPython: as much of a board's raw REPL as mpremote needs."""

import os
import sys

import machine  # noqa: F401, while its folder can still be reached
import vfs

files = vfs.VfsPosix(os.getcwd())  # noqa: PTH109
vfs.umount("/")
vfs.mount(files, "/")
os.chdir("/")

PROMPT = "raw REPL; CTRL-B to exit\r\n>"
say, code, names = sys.stdout.write, b"", {}

while byte := sys.stdin.buffer.read(1):
    if byte == b"\x01":
        say("R\0" if code.endswith(b"\x05A") else PROMPT)  # the first declines raw-paste mode
    elif byte == b"\x04" and not code:
        names = {}
        say("OK\r\nsoft reboot\r\n" + PROMPT)
    elif byte == b"\x04":
        say("OK")
        try:
            exec(code, names)
            say("\x04")
        except Exception as error:
            say("\x04")
            sys.print_exception(error, sys.stdout)
        say("\x04>")
    code = b"" if byte in b"\x01\x02\x03\x04" else code + byte
