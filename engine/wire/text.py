"""Compiled writing of JSON's pieces. Each function writes at `at` and returns the place after."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ..arrays import Bytes, Ints
from ..jit import jit

NUMBER_BYTES = 24
"""No number takes more."""
_DIGITS = 6
_POWERS = 10.0 ** np.arange(16)
_ZERO, _POINT, _MINUS = b"0.-"
_encoder = msgspec.json.Encoder()


class Texts(NamedTuple):
    """Strings or nulls, already in JSON, one a line."""

    data: Bytes
    starts: Ints


def as_texts(strings: Sequence[str | list[str] | None]) -> Texts:
    data = np.frombuffer(b"\n" + _encoder.encode_lines(strings), np.uint8)
    return Texts(data, np.flatnonzero(data == ord("\n")) + 1)


class TextSlot:
    """`Texts` for one value at a time, in arrays that stay. They have the types of `as_texts`'s, and so its kernels."""

    def __init__(self, room: int) -> None:
        self._room, self._bytes, self._value = room, bytearray(room), object()
        self.texts = Texts(
            np.frombuffer(memoryview(self._bytes).toreadonly(), np.uint8), np.zeros(2, np.int64)
        )

    def hold(self, value: str | list[str] | None) -> bool:
        """Whether it fits."""
        if value != self._value:
            if len(text := _encoder.encode(value)) > self._room:
                return False
            self._bytes[: len(text)], self.texts.starts[1], self._value = text, len(text) + 1, value
        return True


@jit
def put(out: Bytes, at: int, text: bytes | Bytes) -> int:
    for i in range(len(text)):
        out[np.uint64(at + i)] = text[i]
    return at + len(text)


@jit
def put_text(out: Bytes, at: int, texts: Texts, index: int) -> int:
    return put(out, at, texts.data[texts.starts[index] : texts.starts[index + 1] - 1])


@jit
def _put_digits(out: Bytes, at: int, number: int, decimals: int) -> int:
    """A whole number's digits, with a point before the last `decimals` of them."""
    digits, rest = decimals + 1, np.uint64(number)
    while digits < len(_POWERS) and number >= _POWERS[digits]:
        digits += 1
    end = place = at + digits + (decimals > 0)
    for digit in range(digits):
        if decimals and digit == decimals:
            place -= 1
            out[np.uint64(place)] = _POINT
        place -= 1
        out[np.uint64(place)] = _ZERO + rest % np.uint64(10)
        rest //= np.uint64(10)
    return end


@jit
def put_whole(out: Bytes, at: int, number: int) -> int:
    out[at] = _MINUS
    return _put_digits(out, at + (number < 0), abs(number), 0)


@jit
def put_fixed(out: Bytes, at: int, value: float, decimals: int) -> int:
    """A value of at most 15 digits in all, rounded to some decimals, without trailing zeros."""
    number = int(min(abs(value) * _POWERS[decimals] + 0.5, 1e16 - 2)) if not math.isnan(value) else 0
    out[at] = _MINUS
    end = _put_digits(out, at + (value < 0 and number > 0), number, decimals)
    while out[end - 1] == _ZERO and out[end - 2] != _POINT:
        end -= 1
    return end


@jit
def put_significant(out: Bytes, at: int, value: float) -> int:
    """A value of any size, to six significant digits."""
    size = abs(value)
    if 1e-6 <= size < 1e5:
        decimals = 1
        while size * _POWERS[decimals] < _POWERS[_DIGITS - 1]:
            decimals += 1
        return put_fixed(out, at, value, decimals)
    if not 1e-300 < size < math.inf:
        return put(out, at, b"0.0")
    exponent = math.floor(math.log10(size))
    at = put_fixed(out, at, value / 10.0**exponent, _DIGITS - 1)
    return put_whole(out, put(out, at, b"e"), exponent)
