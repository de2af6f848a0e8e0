"""pandas, polars and Arrow tables, through narwhals, which imports none of them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .. import maximum
from ..arrays import Floats
from ..errors import InputError
from .layout import Layout
from .naming import Naming
from .readings import recording_of
from .recording import Recording
from .table import Table, as_cell

_LIBRARIES = {"pandas", "polars", "pyarrow", "narwhals"}
_KINDS = {"DataFrame", "LazyFrame", "Table", "RecordBatch"}


def _kinds(data: object) -> set[tuple[str, str]]:
    return {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__}


def is_frame(data: object) -> bool:
    return any(library in _LIBRARIES and name in _KINDS for library, name in _kinds(data))


def _flattened(data: Any) -> Any:
    """A pandas table with each named level of its index as a column."""
    named = [k for k, name in enumerate(data.index.names) if name is not None and name not in data.columns]
    return data.reset_index(level=named) if named else data


class Frame(Table):
    def __init__(self, data: Any, source: object = "the table", first_row: int = 0) -> None:
        import narwhals

        kinds = _kinds(data)
        if ("pandas", "DataFrame") in kinds:
            data = _flattened(data)
            header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in data.columns]
            data = data.set_axis([str(k) for k in range(len(header))], axis=1)  # Names may repeat.
        elif kinds & {("pyarrow", "Table"), ("pyarrow", "RecordBatch")}:
            import pyarrow

            header = data.schema.names
            data = pyarrow.table(data.columns, names=[str(k) for k in range(len(header))])
        else:
            data = narwhals.from_native(data).lazy().collect()
            header = data.columns
        if len(header) > maximum.CHANNELS + 10:
            raise InputError(f"{source}: over {maximum.CHANNELS:,} columns; keep the sensors only")
        frame = narwhals.from_native(data, eager_only=True)
        super().__init__(source, range(first_row, first_row + len(frame)))
        self.header = [str(name).strip() for name in header]
        self._series = [frame.get_column(name) for name in frame.columns]
        # A row with nothing in it is what a blank line of a spreadsheet becomes.
        blank = np.ones(len(frame), bool)
        for series in self._series:
            if blank.any():
                blank &= series.is_null().to_numpy().astype(bool)
        if self._series and blank.any():
            kept = np.flatnonzero(~blank)
            self._series, self.lines = [series[kept] for series in self._series], (kept + first_row).tolist()

    def column(self, index: int) -> list[str]:
        series = self._series[index]
        if series.dtype.is_nested():
            return [""] * len(self)
        nulls = series.is_null().to_list()
        return ["" if null else as_cell(value) for value, null in zip(series.to_list(), nulls, strict=True)]

    def stored(self, index: int) -> Floats | None:
        series = self._series[index]
        if not (series.dtype.is_integer() or series.dtype.is_float()):
            return None
        values, known = np.full(len(self), np.nan), ~series.is_null().to_numpy().astype(bool)
        values[known] = series.drop_nulls().to_numpy()
        return values


def recording_of_frame(frame: Frame, layout: Layout, naming: Naming, wanted: Collection[str]) -> Recording:
    header = frame.header
    if header == [str(k) for k in range(len(header))] and not layout.columns:
        width = max((k + 1 for k in range(len(header)) if frame.has_numbers(k)), default=0)
        header = naming.header_for(width) or header
    return recording_of(header, frame, layout, naming, wanted)
