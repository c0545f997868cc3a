"""A decoder that follows docs/ecgz.md and shares nothing with the package, to show that the page is enough."""

import json
import math
import struct
import zlib

GAP = -(2**31)


def wrap(x):
    return (x + 2**31) % 2**32 - 2**31


def unzig(n):
    return -(n + 1) // 2 if n % 2 else n // 2


def sign(x):
    return (x > 0) - (x < 0)


class Bits:
    def __init__(self, payload):
        self.rest = (byte >> k & 1 for byte in payload for k in range(7, -1, -1))

    def bits(self, count):
        return sum(next(self.rest) << k for k in reversed(range(count)))

    def zeros(self, most):
        return next((k for k in range(most) if self.bits(1)), most)

    def golomb(self):
        z = self.zeros(32)
        return 2 ** (z + 2) + self.bits(z + 2) - 4

    def gap(self):
        return self.bits(1)

    def number(self, column, c, error):
        k = min(((column.fast + column.slow) // 192).bit_length(), 18)
        q = self.zeros(24)
        return None if q == 24 else q * 2**k + self.bits(k), k


class Range:
    def __init__(self, payload, odds):
        self.rest, self.r = iter(payload[4:]), 2**32 - 1
        self.v, self.odds = int.from_bytes(payload[:4]), [256 * p + 128 for p in odds] + [32768]

    def refill(self):
        while self.r < 2**24:
            self.r, self.v = self.r * 256, self.v * 256 + next(self.rest, 0)

    def flag(self, odds, k):
        t = (self.r >> 16) * odds[k]
        if flag := self.v >= t:
            self.v, self.r, odds[k] = self.v - t, self.r - t, odds[k] - (odds[k] >> 7)
        else:
            self.r, odds[k] = t, odds[k] + ((65536 - odds[k]) >> 7)
        self.refill()
        return flag

    def bits(self, count):
        value = 0
        for size in [8] * (count // 8) + [count % 8]:
            self.r >>= size
            value, self.v = value << size | self.v // self.r, self.v % self.r
            self.refill()
        return value

    def gap(self):
        return self.flag(self.odds, -1)

    def number(self, column, c, error):
        level = column.fast + column.slow + 4 + (min(abs(c >> 8), 65535) * column.model.get("activity", 0) >> 6)
        level += 0 if error else min(c % 1024, -c % 1024) >> 3
        o, n, j = level.bit_length() - 3, 0, 0
        k = first_k = min(max(o - 6, 0), 18)
        while self.flag(self.odds, 10 * (2 * min(o, 8) + (level >> o >= 6)) + j):
            n, j, k = n + 2**k, min(j + 1, 9), k + (j == 9)
            if k == 24:
                return None, first_k
        return n + self.bits(k), first_k


class Column:
    def __init__(self, sample, model):
        self.samples, self.model, self.previous = [sample], model, 0 if sample == GAP else sample
        self.w, self.r = [0] * 6, [0] * 4
        self.fast = self.slow = model.get("level", 256)

    def read(self, source, f, others, error):
        if self.samples[-1] == GAP and source.gap():
            return GAP
        x = [*self.r, *(other.r[0] for other in others), 0, 0][:6]
        c = wrap(f + sum(w * value for w, value in zip(self.w, x, strict=True)))
        p = wrap(self.previous + (wrap(c + 512) >> 10))
        n, k = source.number(self, c, error)
        sample = wrap(source.bits(32) if n is None else p + (1 if c & 512 else -1) * unzig(n) * (2 * error + 1))
        if sample != GAP:
            step = self.model.get("learning", 0) * sign(wrap(sample - p))
            self.w = [w + step * sign(value) for w, value in zip(self.w, x, strict=True)]
            self.r, self.previous = [wrap(sample - self.previous - (wrap(f + 512) >> 10)), *self.r[:3]], sample
            m = 64 * min(2**32 if n is None else n, 16 * 2**k)
            self.fast, self.slow = self.fast + ((m - self.fast) >> 2), self.slow + ((m - self.slow) >> 5)
        return sample


def predicted(payload, frames, stream, errors):
    source = Range(payload, stream["odds"]) if stream["coding"] == "fitted" else Bits(payload)
    columns = [Column(wrap(source.bits(32)), m) for m in stream.get("predictors", [{"learning": 6}] * len(errors))]
    past, shapes, shape = [column.previous for column in columns] * 65535, stream.get("shapes"), iter(())
    for _ in range(frames - 1):
        if shapes and source.flag([65280], 0):
            shape = iter(shapes[source.bits(math.ceil(math.log2(len(shapes))))])
        for k, column in enumerate(columns):
            taps = zip(column.model.get("distances", ()), column.model.get("weights", ()), strict=True)
            f = column.model.get("bias", 0) + sum(w * past[-d] for d, w in taps) + 256 * next(shape, 0)
            column.samples.append(column.read(source, f, columns[:k][::-1], errors[k]))
            past.append(column.previous)
    return [column.samples for column in columns]


def huffman(source, frames, lengths, error):
    codes, code, y = {}, 0, [0, 0]
    for length, n in sorted(zip(lengths, range(18), strict=True)):
        codes[length, code >> 24 - length] = n
        code += 1 << 24 - length
    for _ in range(frames):
        word = 0, 0
        while word not in codes:
            word = word[0] + 1, 2 * word[1] + source.bits(1)
        y.append(wrap(2 * y[-1] - y[-2] + unzig(codes[word] + (source.golomb() if codes[word] == 17 else 0))))
    return [v if v == GAP else max(GAP + 1, min(v * (2 * error + 1), -GAP - 1)) for v in y[2:]]


def lines(source, frames):
    samples = [unzig(source.golomb())]
    while len(samples) < frames:
        start, run = samples[-1], source.golomb() + 1
        rise = wrap(start + unzig(source.golomb())) - start
        samples += [start + (2 * rise * k + run) // (2 * run) for k in range(1, run + 1)]
    return samples


def value(columns, step=1, offset=0, divisor=1, limits=(GAP, -GAP), kind="float64", rises=(), table=()):
    if kind == "bits":
        return struct.unpack("d", struct.pack("Q", columns[0] << 44 | columns[1] << 22 | columns[2]))[0]
    if columns[0] == GAP:
        return math.nan
    n = max(limits[0], min(columns[0], limits[1]))
    exact = table[n] if table else ((sum(rises[: n + 1]) if rises else n) * step + offset) / divisor
    return struct.unpack("f", struct.pack("f", exact))[0] if kind == "float32" else exact


def decode(data):
    """For each channel of each block of a sound file: its index, the first frame, and the values."""
    while data:
        frames, number, size = int.from_bytes(data[10:12], "little"), data[12], int.from_bytes(data[13:16], "little")
        payload, data, first = data[16 : 16 + size], data[20 + size :], int.from_bytes(data[5:10], "little")
        if not frames:
            about = json.loads(zlib.decompress(payload))
            continue
        stream = about["streams"][number]
        own = [(k, c.get("scale", {})) for k, c in enumerate(about["channels"]) if c.get("stream", 0) == number]
        widths = [3 if scale.get("kind") == "bits" else 1 for _, scale in own]
        errors, source = stream.get("max_error", [0] * sum(widths)), Bits(payload)
        if stream["coding"] == "huffman":
            columns = [huffman(source, frames, stream["lengths"], error) for error in errors]
        elif stream["coding"] == "lines":
            columns = [lines(source, frames) for _ in errors]
        else:
            columns = predicted(payload, frames, stream, errors)
        for (k, scale), width in zip(own, widths, strict=True):
            yield k, first, [value(parts, **scale) for parts in zip(*columns[:width], strict=True)]
            columns = columns[width:]
