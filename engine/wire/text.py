"""Compiled writing of JSON's pieces. Each function writes at `at` and returns the place after."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numba.core import cgutils
from numba.core.types import int64, void
from numba.extending import intrinsic

from ..arrays import Bytes, Ints
from ..kernels.jit import jit

NUMBER_BYTES = 24
"""No number takes more."""
_DIGITS = 6
_POWERS = 10.0 ** np.arange(16)
_WHOLE_POWERS = 10 ** np.arange(16)
_PAIRS = np.array([list(b"%02d" % number) for number in range(100)], np.uint8)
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


def _memcpy(_: Any, out: Any, at: Any, source: Any, start: Any, length: Any) -> Any:
    """C's memcpy. A loop in its place is slower to run, and is compiled again wherever it is used."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        to, since = (
            builder.gep(
                context.make_array(signature.args[k])(context, builder, given[k]).data, [given[k + 1]]
            )
            for k in (0, 2)
        )
        cgutils.raw_memcpy(builder, to, since, given[4], 1)

    return void(out, int64, source, int64, int64), generate


_copy: Any = intrinsic(_memcpy)


@jit
def put(out: Bytes, at: int, text: bytes) -> int:
    _copy(out, at, text, 0, len(text))
    return at + len(text)


@jit
def put_text(out: Bytes, at: int, texts: Texts, index: int) -> int:
    start, end = texts.starts[np.uint64(index)], texts.starts[np.uint64(index + 1)] - 1
    _copy(out, at, texts.data, start, end - start)
    return at + end - start


@jit
def _put_digits(out: Bytes, at: int, number: int, digits: int) -> int:
    """A whole number's last digits, two at a time."""
    place, rest = np.uint64(at + digits), np.uint64(number)
    for _ in range(digits >> 1):
        pair, rest, place = rest % np.uint64(100), rest // np.uint64(100), place - np.uint64(2)
        out[place], out[place + np.uint64(1)] = _PAIRS[pair, 0], _PAIRS[pair, 1]
    if digits & 1:
        out[np.uint64(at)] = _ZERO + rest % np.uint64(10)
    return at + digits


@jit
def _put_natural(out: Bytes, at: int, number: int) -> int:
    digits = 1
    while digits < len(_WHOLE_POWERS) and number >= _WHOLE_POWERS[np.uint64(digits)]:
        digits += 1
    return _put_digits(out, at, number, digits)


@jit
def put_whole(out: Bytes, at: int, number: int) -> int:
    out[np.uint64(at)] = _MINUS
    return _put_natural(out, at + (number < 0), abs(number))


@jit
def put_fixed(out: Bytes, at: int, value: float, decimals: int) -> int:
    """A value of at most 15 digits in all, rounded to some decimals, without trailing zeros."""
    number = int(min(abs(value) * _POWERS[decimals] + 0.5, 1e16 - 2)) if not math.isnan(value) else 0
    out[np.uint64(at)] = _MINUS
    whole = number // _WHOLE_POWERS[decimals]
    point = _put_natural(out, at + (value < 0 and number > 0), whole)
    out[np.uint64(point)] = _POINT
    end = _put_digits(out, point + 1, number, decimals)
    while end > point + 2 and out[np.uint64(end - 1)] == _ZERO:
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
