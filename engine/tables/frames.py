"""pandas, polars and Arrow tables, through narwhals, which imports none of them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..arrays import Floats
from . import headings
from .columns import Column, columns_of, kinds_of
from .layout import Layout
from .naming import Naming
from .readings import recording_of
from .recording import Recording
from .table import Table, as_cell

_LIBRARIES = {"pandas", "polars", "pyarrow", "narwhals"}
_KINDS = {"DataFrame", "LazyFrame", "Table", "RecordBatch"}
_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_FIRST_DAY, _LAST_DAY = -719_161, 2_932_895
"""From 1970 to the years 1 and 9999, between which Python has dates, with a day to spare for a zone."""
_MOST_DIGITS = 76
"""Of Arrow's widest decimal."""


def is_frame(data: object) -> bool:
    return any(library in _LIBRARIES and name in _KINDS for library, name in kinds_of(data))


def _nulls(series: Any) -> Any:
    return series.is_null().to_numpy().astype(bool)


def _cell(value: object) -> str:
    """A whole decimal may be an id with more digits than a float holds."""
    if isinstance(value, Decimal) and value.is_finite() and value.adjusted() < _MOST_DIGITS:
        return str(int(value)) if value == int(value) else as_cell(value)
    return as_cell(value)


def _to_microseconds(series: Any) -> Any:
    """Arrow gives nanoseconds to Python only through pandas."""
    import narwhals

    if not series.implementation.is_pyarrow() or getattr(series.to_native().type, "unit", "") != "ns":
        return series
    import pyarrow

    kind = series.to_native().type
    if pyarrow.types.is_timestamp(kind):
        coarser = pyarrow.timestamp("us", kind.tz)
    else:
        coarser = pyarrow.duration("us") if pyarrow.types.is_duration(kind) else pyarrow.time64("us")
    return narwhals.from_native(series.to_native().cast(coarser, safe=False), series_only=True)


def _time_cells(series: Any) -> list[str]:
    """Of a column with no nulls. A time that Python cannot hold becomes words, which are no date."""
    import narwhals

    series, held = _to_microseconds(series), np.ones(len(series), bool)
    if series.dtype == narwhals.Date:
        days = series.cast(narwhals.Datetime("ms")).cast(narwhals.Int64).to_numpy() / _A_DAY["ms"]
        held = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    elif series.dtype != narwhals.Time:
        days = series.cast(narwhals.Int64).to_numpy() / _A_DAY[series.dtype.time_unit]
        held = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    cells = map(as_cell, (series if held.all() else series.filter(held.tolist())).to_list())
    return [next(cells) if is_held else "out of range" for is_held in held]


def _filled_rows(columns: Sequence[Column]) -> Any:
    """A blank line of a spreadsheet becomes a row of nulls, and so does a rolling window that is not yet full.

    In a table of cycles, the engine and the index fill a row only where the index says which cycle that is.
    """
    own = [column for column in columns if not (column.is_index or headings.is_engine(column.name))]
    cycles = headings.cycle_columns([column.name for column in columns])
    filled = np.zeros(len(columns[0].series) if columns else 0, bool)
    for column in own if cycles and not any(columns[k].is_index for k in cycles) else columns:
        if not filled.all():
            filled |= ~_nulls(column.series)
    return filled


class Frame(Table):
    def __init__(self, data: Any, source: object = "the table", lines: Sequence[int] | None = None) -> None:
        self._columns = columns_of(data, source)
        filled = _filled_rows(self._columns)
        super().__init__(source, range(len(filled)) if lines is None else lines)
        self.header = [column.name for column in self._columns]
        self._series = [column.series for column in self._columns]
        if not filled.all():
            kept = np.flatnonzero(filled)
            self._series = [series[kept] for series in self._series]
            self.lines = [self.lines[row] for row in kept.tolist()]

    def fields_of(self, name: str) -> list[str]:
        """The columns that a struct of this name became."""
        return [each.name for each in self._columns if headings.column_named(name, each.within) is not None]

    def column(self, index: int) -> list[str]:
        series = self._series[index]
        if series.dtype.is_nested():
            return [""] * len(self)
        nulls = _nulls(series).tolist()
        if series.dtype.is_temporal():
            cells = iter(_time_cells(series.drop_nulls()))
            return ["" if null else next(cells) for null in nulls]
        return ["" if null else _cell(value) for value, null in zip(series.to_list(), nulls, strict=True)]

    def stored(self, index: int) -> Floats | None:
        series = self._series[index]
        if not (series.dtype.is_integer() or series.dtype.is_float()):
            return None
        values, known = np.full(len(self), np.nan), ~_nulls(series)
        values[known] = series.drop_nulls().to_numpy()
        return values


def recording_of_frame(frame: Frame, layout: Layout, naming: Naming, wanted: Collection[str]) -> Recording:
    header = frame.header
    if header == [str(k) for k in range(len(header))] and not layout.columns:
        width = max((k + 1 for k in range(len(header)) if frame.has_numbers(k)), default=0)
        header = naming.header_for(width) or header
    ignore = tuple(field for name in layout.ignore for field in frame.fields_of(name) or [name])
    return recording_of(header, frame, replace(layout, ignore=ignore), naming, wanted)
