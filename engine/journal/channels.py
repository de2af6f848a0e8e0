"""A reading's values as a journal keeps them: all of them, as a JSON array in the order of the journal's channels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec
import numpy as np
import pydantic_core
from msgspec.structs import astuple

from .. import maximum
from ..arrays import Floats, floats
from ..errors import listing
from ..flights import Flights
from ..messages import Reading, says_true
from ..wire.envelopes import unwrapped

_encode_lines = msgspec.json.Encoder().encode_lines
_KEYS = {"engine", "cycle", "time", "phase", "event", "correction"}
"""In a flat record, these are no channels."""


def _as_texts(rows: Sequence[Any]) -> list[str]:
    """Without the nulls at its end, a text stays the same when the journal gains a channel."""
    texts = _encode_lines(rows).decode().split("\n")[:-1]
    return [_trimmed(text) if text.endswith("null]") else text for text in texts]


def _trimmed(text: str) -> str:
    end = len(text) - 1
    while text.endswith(",null", 0, end):
        end -= len(",null")
    return text[:end] + "]"


def _kept(value: Any) -> float | str | None:
    """Numbers and words are kept. Nothing else is a channel's value."""
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)
    return (
        value[: maximum.ENGINE_ID_LENGTH].encode(errors="replace").decode()
        if isinstance(value, str)
        else None
    )


def _number(value: Any) -> float:
    number = _kept(value)
    return number if isinstance(number, float) and abs(number) <= maximum.MAGNITUDE else math.nan


def as_table(texts: Sequence[str | None], columns: Sequence[int]) -> Floats:
    """Some columns of these readings, with NaN for whatever is no usable number."""
    rows = msgspec.json.decode(f"[{','.join(text or '[]' for text in texts)}]")
    width = max(columns, default=-1) + 1
    with suppress(ValueError):
        table = np.array(rows, np.float64).reshape(len(rows), -1)
        if (
            table.shape[1] >= width
            and not (np.abs(table := table[:, list(columns)]) > maximum.MAGNITUDE).any()
        ):
            return np.ascontiguousarray(table)
    padded = ([*row, *[None] * (width - len(row))] for row in rows)
    cells = ([row[k] for k in columns] for row in padded)
    return floats([[math.nan if each is None else _number(each) for each in row] for row in cells]).reshape(
        -1, len(columns)
    )


class Channels:
    """The list only ever grows. Each reading gives a text, and the set has the rows that say they are corrections."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = list(names)
        self.warnings: list[str] = []
        self._columns = {name: k for k, name in enumerate(self.names)}
        self._decode: Any = None
        self._is_full = False

    def columns(self, names: Iterable[str], always: bool = False) -> list[int]:
        """New names are added, up to the limit unless `always`. One that is not has the column -1."""
        found = []
        for name in names:
            if name not in self._columns and (always or len(self.names) < maximum.CHANNELS):
                self._columns[name], self._decode = len(self.names), None
                self.names.append(name)
            if name not in self._columns and not self._is_full:
                self._is_full = True
                self.warnings.append(
                    f"the journals hold {maximum.CHANNELS:,} channels, so {listing([name])} is not kept"
                )
            found.append(self._columns.get(name, -1))
        return found

    def of_flights(self, flights: Flights, wanted: Sequence[str]) -> list[str]:
        """A channel that stands for a `wanted` one is kept under that name."""
        names = {own: name for name, own in flights.spelt(wanted).items()}
        columns, texts = self.columns(names.get(name, name) for name in flights.channels), []
        for start in range(0, len(flights), 4096):
            values = flights.values[start : start + 4096]
            table = np.full(
                (len(values), len(self.names) + 1), np.nan
            )  # The last column takes what is not kept.
            table[:, columns] = values
            texts += _as_texts(table[:, :-1].tolist())
        return texts

    def of_messages(self, messages: Sequence[Any]) -> tuple[list[str], set[int]]:
        rows, corrections = [], set()
        for k, message in enumerate(messages):
            fields: Mapping[Any, Any] = vars(message) if isinstance(message, Reading) else message
            values = (
                fields["values"]
                if "values" in fields
                else {key: fields[key] for key in fields if key not in _KEYS}
            )
            kept = {
                name: own
                for name, value in values.items()
                if _is_name(name) and (own := _kept(value)) is not None
            }
            columns, row = self.columns(kept), [None] * (len(self.names) + 1)
            for column, value in zip(columns, kept.values(), strict=True):
                row[column] = value  # pyright: ignore[reportCallIssue, reportArgumentType]
            rows.append(row[:-1])
            corrections.update([k] * says_true(fields.get("correction")))
        return _as_texts(rows), corrections

    def of_payloads(self, payloads: Sequence[Any]) -> tuple[list[str], set[int]]:
        for _ in range(2):
            with suppress(ValueError, RecursionError):
                usual = list(map(self._decode or self._new_decoder(), payloads))
                corrections = {k for k, each in enumerate(usual) if each.correction}
                return _as_texts([astuple(each.values) for each in usual]), corrections
            self.of_messages(
                [_fields(unwrapped(each)) for each in payloads[:1]]
            )  # It may only bring new channels.
        return self.of_messages([_fields(unwrapped(payload)) for payload in payloads])

    def _new_decoder(self) -> Any:
        """For readings with numbers for channels that are known. It is several times faster."""
        rename = {f"channel{k}": name for k, name in enumerate(self.names)}
        number: Any = Annotated[float, msgspec.Meta(ge=-maximum.MAGNITUDE, le=maximum.MAGNITUDE)]
        fields = [(key, number | None, None) for key in rename]
        values = msgspec.defstruct("Values", fields, rename=rename, forbid_unknown_fields=True, gc=False)
        whole: Any = msgspec.defstruct("Whole", [("values", values), ("correction", bool, False)], gc=False)
        self._decode = msgspec.json.Decoder(whole).decode
        return self._decode


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name == name.encode(errors="replace").decode()


def _fields(content: bytes) -> Any:
    """Of a reading that one of the two parsers has accepted. Only msgspec skips what the model does not use."""
    try:
        return pydantic_core.from_json(content)
    except ValueError:
        raws = msgspec.json.decode(content, type=dict[str, msgspec.Raw])
        values = msgspec.json.decode(raws["values"], type=dict[str, msgspec.Raw])
        return {
            "values": {name: _or_none(raw) for name, raw in values.items()},
            "correction": _or_none(raws.get("correction", b"")),
        }


def _or_none(raw: Any) -> Any:
    try:
        return pydantic_core.from_json(bytes(raw))
    except ValueError:
        return None
