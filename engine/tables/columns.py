"""The columns of a pandas, polars or Arrow table, with those that its index and its structs hold."""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from .. import maximum
from ..errors import InputError, listing
from . import headings
from .notes import tell

_MOST_COLUMNS = maximum.CHANNELS + 10


class Column(NamedTuple):
    name: str
    series: Any
    """Of narwhals."""
    within: tuple[str, ...] = ()
    """The structs that it is a field of, from the outermost."""
    is_index: bool = False


def kinds_of(data: object) -> set[tuple[str, str]]:
    """Its classes, each with its library, which is thus not imported."""
    return {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__}


def require_few(count: int, source: object) -> None:
    if count > _MOST_COLUMNS:
        raise InputError(f"{source}: over {maximum.CHANNELS:,} columns; keep the sensors only")


def _series(native: Any) -> Any:
    import narwhals

    return narwhals.from_native(native, series_only=True)


def _heading(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, (str(part).strip() for part in parts)))


def _is_averaged(name: str, values: Any) -> bool:
    """Whether a column of engines or cycles has the gaps or the fractions that a rolling mean leaves."""
    is_key = headings.is_engine(name) or headings.fits(headings.CYCLE, name)
    return is_key and (values.hasnans or (values.dtype.kind == "f" and bool((values % 1).any())))


def _as_whole_cycles(name: str, values: Any, source: object) -> Any:
    """A rolling mean by engine averages the cycles too. Each then stands at the middle of its window."""
    if not (headings.fits(headings.CYCLE, name) and values.dtype.kind == "f" and (values % 1).any()):
        return values
    tell(
        f"{source}: {listing([name])} looks averaged, and is rounded up; to keep it, give rolling on={name!r}"
    )
    return -(-values // 1)


def _of_pandas(data: Any, source: object) -> list[Column]:
    """An index may repeat a level or a column, as that of `groupby(...).rolling(...)` does."""
    own = [(_heading(name), values.reset_index(drop=True)) for name, values in data.items()]
    levels: list[tuple[str, Any]] = []
    for k, label in enumerate(data.index.names):
        name = "" if label is None else _heading(label)
        values = data.index.get_level_values(k).to_series().reset_index(drop=True)
        if not name and values.dtype.type.__name__ == "Period":
            values = values.dt.to_timestamp()
        twin = next((other for called, other in levels + own if called == name != ""), None)
        if twin is None:
            levels.append((name, values))
        elif _is_averaged(name, twin):
            own = [(called, values if other is twin else other) for called, other in own]
        elif twin.tolist() != values.tolist():
            tell(
                f"{source}: the index {listing([name])} is left out, as a column of that name differs from it"
            )
    if data.index.nlevels > 1:
        own = [(name, _as_whole_cycles(name, values, source)) for name, values in own]
    return [
        *(Column(name, _series(values.rename("")), is_index=True) for name, values in levels),
        *(Column(name, _series(values.rename(""))) for name, values in own),
    ]


def _pandas_notes(table: Any) -> tuple[list[Any], bool]:
    """What pandas wrote into an Arrow table: the levels of its index, and whether its columns had several."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        notes = table.schema.pandas_metadata
        return list(notes["index_columns"]), len(notes.get("column_indexes", ())) > 1
    return [], False


def _label(name: str) -> object:
    """Arrow keeps a heading of several levels as the text of a tuple."""
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(name) if name.startswith("('") else name
    return name


def with_stored_index(table: Any, source: object) -> Any:
    """An Arrow table that needs pandas's notes no more. A named RangeIndex is kept only in those."""
    import pyarrow

    levels, is_layered = _pandas_notes(table)
    names = [_heading(_label(name)) if is_layered else name for name in table.schema.names]
    columns = list(table.columns)
    for level in levels:
        match level:
            case {"name": str(name), "start": int(start), "stop": int(stop), "step": int(step)} if step:
                if name in names:
                    continue
                counted = range(start, stop, step)[: len(table) + 1]
                if len(counted) == len(table) and max(abs(start), abs(stop)) < 1 << 63:
                    names, columns = [name, *names], [pyarrow.array(counted, pyarrow.int64()), *columns]
                else:
                    tell(f"{source}: the index {listing([name])} is left out, as it does not fit the rows")
    return pyarrow.table(columns, names=names)


def _of_arrow(data: Any, source: object) -> list[Column]:
    table = with_stored_index(data, source)
    return [
        Column("", _series(values), is_index=True)
        if name.startswith("__index_level_")
        else Column(name.strip(), _series(values))
        for name, values in zip(table.schema.names, table.columns, strict=True)
    ]


def _fields(series: Any) -> Iterator[tuple[str, Any]]:
    """Those of a struct, which pandas holds as dicts. Any other column has none."""
    import narwhals

    if series.dtype == narwhals.Struct:
        yield from ((field.name, series.struct.field(field.name)) for field in series.dtype.fields)
    elif series.dtype == narwhals.Object and series.implementation.is_pandas():
        cells = series.to_native()
        if all(isinstance(cell, Mapping) for cell in cells.dropna()):
            for key in dict.fromkeys(chain.from_iterable(cells.dropna())):
                values = [cell.get(key) if isinstance(cell, Mapping) else None for cell in cells]
                yield str(key), _series(type(cells)(values, dtype=object, name="").infer_objects())


def _leaves(column: Column) -> Iterator[Column]:
    within, is_leaf = (*column.within, column.name), True
    if len(within) <= maximum.STRUCT_LEVELS:
        for name, series in _fields(column.series):
            is_leaf = False
            yield from _leaves(Column(name.strip(), series, within))
    if is_leaf:
        yield column


def _told_apart(columns: Sequence[Column]) -> list[Column]:
    """Fields keep their own names, unless one of their struct's is taken twice or says nothing alone."""
    counts = Counter(column.name for column in columns)
    unclear = {
        within
        for name, _, within, _ in columns
        if counts[name] > 1 or headings.plain(name) == "id" or headings.fits(headings.VALUE, name)
    }
    return [
        column._replace(name=".".join([*column.within, column.name])) if column.within in unclear else column
        for column in columns
    ]


def _with_time_from_index(columns: Sequence[Column]) -> list[Column]:
    """An index with no name only numbers the rows, unless it holds times."""
    import narwhals

    named = [column for column in columns if column.name or not column.is_index]
    unnamed = (column for column in columns if column.is_index and not column.name)
    times = next((each for each in unnamed if each.series.dtype in (narwhals.Datetime, narwhals.Date)), None)
    if times is None:
        return named
    return [*named, times._replace(name=name_for_times([column.name for column in named]))]


def name_for_times(header: Sequence[str]) -> str:
    """For an index of times that has no name. It gives way to a column of times."""
    cycles = headings.cycle_columns(header)
    times = [k for k, name in enumerate(header) if headings.fits(headings.TIME, name)]
    return "time" if not times else "timestamp" if set(times) <= set(cycles) else "index"


def columns_of(data: Any, source: object) -> list[Column]:
    import narwhals

    kinds = kinds_of(data)
    if ("pandas", "DataFrame") in kinds:
        require_few(data.shape[1], source)
        columns = _of_pandas(data, source)
    elif kinds & {("pyarrow", "Table"), ("pyarrow", "RecordBatch")}:
        columns = _of_arrow(data, source)
    else:
        frame = narwhals.from_native(data).lazy().collect()
        columns = [Column(str(name).strip(), frame.get_column(name)) for name in frame.columns]
    leaves = chain.from_iterable(map(_leaves, _with_time_from_index(columns)))
    columns = list(islice(leaves, _MOST_COLUMNS + 1))
    require_few(len(columns), source)
    return _told_apart(columns)
