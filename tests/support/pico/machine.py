"""Runs in MicroPython, and stands in for the hardware that its Unix port lacks."""

import _thread
import time

import micropython

signal = None
"""If set, what the ADC reads. Time then passes only in idle(), a tick a call, and Ctrl-C follows the last sample."""
high = set()
"""The pins that are high."""
timers = []


class Pin:
    IN, OUT, PULL_DOWN = range(3)

    def __init__(self, name, mode=IN, pull=None):
        self.name = name

    def value(self, level=None):
        if level is not None:
            (high.add if level else high.discard)(self.name)
        return self.name in high


class ADC:
    """Without a signal, pin n counts up from 100 n in 12 bits."""

    ATTN_11DB = 3

    def __init__(self, pin, atten=None):
        self.start, self.reads = 100 * pin.name if isinstance(pin.name, int) else 0, 0

    def read_u16(self):
        self.reads += 1
        return signal[self.reads - 1] if signal else (self.start + self.reads - 1) % 4096 * 16

    def read_uv(self):
        return self.read_u16() // 16 * 3223 // 4


class Timer:
    def __init__(self, number, **settings):
        self.ticks = 0
        if settings:
            self.init(**settings)

    def init(self, *, freq, callback, hard=False):
        self.callback = callback
        timers.append(self)
        if not signal:
            _thread.start_new_thread(self.run, (freq,))

    def run(self, freq):
        start = time.ticks_ms()
        while self in timers:
            if time.ticks_diff(time.ticks_ms(), start) * freq < self.ticks * 1000:
                time.sleep_ms(10)
            else:
                self.tick()

    def tick(self):
        self.ticks += 1
        micropython.heap_lock()  # as in an interrupt
        try:
            self.callback(self)
        finally:
            micropython.heap_unlock()

    def deinit(self):
        timers.remove(self)


def idle():
    if timers[0].ticks == len(signal):
        raise KeyboardInterrupt
    timers[0].tick()


def reset():
    __import__("main")
