"""Compiled functions that write the pieces of JSON into a buffer.

Each writes at position `at` and returns the position after its piece. A piece that does not fit is not
written, but the position still moves on. So a final position beyond the end of the buffer means that the
text is incomplete, and that a buffer of that length is enough for it.

A NaN or an infinity is written as null.
"""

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
"""The room that is needed to write a number. None is longer."""
_DIGITS = 6
_SCIENTIFIC = -1
_FIXED_BELOW = 1e16  # A float has no more digits than this.
_NEGLIGIBLE = 1e-300  # Below this, the power of ten that scales a value may underflow.
_POWERS = 10.0 ** np.arange(16)
_WHOLE_POWERS = 10 ** np.arange(19)
_PAIRS = np.array([list(b"%02d" % number) for number in range(100)], np.uint8)
_ZERO, _POINT, _MINUS, _COMMA = b"0.-,"
_encoder = msgspec.json.Encoder()


class Texts(NamedTuple):
    """Values that are already JSON. Value k starts at `starts[k]`, and ends one byte before the next starts."""

    data: Bytes
    starts: Ints


def as_texts(strings: Sequence[str | list[str] | None]) -> Texts:
    data = np.frombuffer(b"\n" + _encoder.encode_lines(strings), np.uint8)
    return Texts(data, np.flatnonzero(data == ord("\n")) + 1)


class TextSlot:
    """Holds one value at a time as `Texts`, always in the same arrays, so that a tape can refer to them.

    The arrays have the same types as those from `as_texts`, so no kernel is compiled a second time.
    """

    def __init__(self, room: int) -> None:
        self._room, self._bytes, self._value = room, bytearray(room), object()
        self.texts = Texts(
            np.frombuffer(memoryview(self._bytes).toreadonly(), np.uint8), np.zeros(2, np.int64)
        )

    def hold(self, value: str | list[str] | None) -> bool:
        """Replace the value and return True. If the new one does not fit, keep the old and return False."""
        if value != self._value:
            if len(text := _encoder.encode(value)) > self._room:
                return False
            self._bytes[: len(text)], self.texts.starts[1], self._value = text, len(text) + 1, value
        return True


def _memcpy(_: Any, out: Any, at: Any, source: Any, start: Any, length: Any) -> Any:
    """Call C's memcpy. A loop would run more slowly, and would be compiled again wherever it is used."""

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
    if at + len(text) <= len(out):
        _copy(out, at, text, 0, len(text))
    return at + len(text)


@jit
def put_byte(out: Bytes, at: int, byte: int) -> int:
    if at < len(out):
        out[np.uint64(at)] = byte
    return at + 1


@jit
def put_text(out: Bytes, at: int, texts: Texts, index: int) -> int:
    start, end = texts.starts[np.uint64(index)], texts.starts[np.uint64(index + 1)] - 1
    if at + end - start <= len(out):
        _copy(out, at, texts.data, start, end - start)
    return at + end - start


@jit
def close(out: Bytes, at: int, text: bytes) -> int:
    """End a list or an object with `text`, which replaces the comma after the last item, if there is one."""
    return put(out, at - (0 < at <= len(out) and out[np.uint64(at - 1)] == _COMMA), text)


@jit
def _put_digits(out: Bytes, at: int, number: int, digits: int) -> int:
    """Write the last `digits` digits of a number. The caller has checked the room."""
    place, rest = np.uint64(at + digits), np.uint64(number)
    for _ in range(digits >> 1):
        pair, rest, place = rest % np.uint64(100), rest // np.uint64(100), place - np.uint64(2)
        out[place], out[place + np.uint64(1)] = _PAIRS[pair, 0], _PAIRS[pair, 1]
    if digits & 1:
        out[np.uint64(at)] = _ZERO + rest % np.uint64(10)
    return at + digits


@jit
def _put_signed(out: Bytes, at: int, is_negative: bool, size: int) -> int:
    """Write a whole number from its sign and its size. The caller has checked the room."""
    digits = 1
    # The comparison is unsigned because abs() of the lowest integer is still negative.
    while digits < len(_WHOLE_POWERS) and np.uint64(size) >= np.uint64(_WHOLE_POWERS[np.uint64(digits)]):
        digits += 1
    out[np.uint64(at)] = _MINUS
    return _put_digits(out, at + is_negative, size, digits)


@jit
def put_whole(out: Bytes, at: int, number: int) -> int:
    if at + NUMBER_BYTES > len(out):
        return at + NUMBER_BYTES
    return _put_signed(out, at, number < 0, abs(number))


@jit
def put_fixed(out: Bytes, at: int, value: float, decimals: int) -> int:
    """Write a value rounded to `decimals`, without trailing zeros.

    If it is too large for that, or `decimals` is `_SCIENTIFIC`, it gets six digits and an exponent.
    """
    # This is one function because LLVM would copy a small wrapper into each of its many callers.
    if at + NUMBER_BYTES > len(out):
        return at + NUMBER_BYTES
    size, exponent = abs(value), 0
    if decimals == _SCIENTIFIC or not size * _POWERS[np.uint64(decimals)] < _FIXED_BELOW:
        if not math.isfinite(size):
            return put(out, at, b"null")
        exponent = math.floor(math.log10(size)) if size > _NEGLIGIBLE else 0
        size, decimals = size / 10.0**exponent, _DIGITS - 1
    number, whole = int(size * _POWERS[np.uint64(decimals)] + 0.5), int(size)
    whole += number >= (whole + 1) * _WHOLE_POWERS[np.uint64(decimals)]  # It is quicker than dividing.
    point = _put_signed(out, at, value < 0 and number > 0, whole)
    out[np.uint64(point)] = _POINT
    end = _put_digits(out, point + 1, number, decimals)
    while end > point + 2 and out[np.uint64(end - 1)] == _ZERO:
        end -= 1
    return _put_signed(out, put(out, end, b"e"), exponent < 0, abs(exponent)) if exponent else end


@jit
def put_significant(out: Bytes, at: int, value: float) -> int:
    """Write a value of any size to six significant digits."""
    size, decimals = abs(value), _SCIENTIFIC
    if 1e-6 <= size < 1e5:
        decimals = 1
        while size * _POWERS[np.uint64(decimals)] < _POWERS[_DIGITS - 1]:
            decimals += 1
    return put_fixed(out, at, value, decimals)
