"""Step 1: the readings that a study names."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine import InputError, maximum
from ...engine.arrays import Floats
from ...engine.tables import headings
from ...engine.tables.table import is_missing, is_number
from ...replay import read
from ...replay.readers import names
from ...replay.readers.sheets import grid_in
from .spec import InputSpec, Study

_UNIT = re.compile(r"|-|%|\[.*\]|\(.*\)|\u00b0\w?")


class Column(NamedTuple):
    values: Floats
    """One a row, with NaN where there is no number."""
    dropped: int
    """Cells that held something other than a number, or an absurd one."""


def _key_columns(header: list[str], named: dict[str, str]) -> list[int]:
    """The engine's and the cycle's, if the table has both."""
    engines, cycles = (
        [headings.column_named(named[role], header)] if role in named else guess(header)
        for role, guess in (("engine", headings.engine_columns), ("cycle", headings.cycle_columns))
    )
    keys = [column for column in (*engines[:1], *cycles[:1]) if column is not None]
    return keys if len(keys) == 2 else []


def _table_columns(path: Path, named: dict[str, str]) -> dict[str, Column]:
    table = grid_in(path, _is_mostly_numbers)
    first = next((k for k, row in enumerate(table.rows) if _is_mostly_numbers(row)), 0)
    if first == 0:
        raise InputError(f"{path}: no header stands above rows of numbers; name each column in the first row")
    if first > 1 and all(_UNIT.fullmatch(cell.strip()) for cell in table.rows[first - 1]):
        first -= 1
    header, table = table.rows[first - 1], table.body(first - 1)
    for index, row in enumerate(table.rows):
        if any(not is_missing(cell) for cell in row[len(header) :]):
            raise table.error(
                index, f"{len(row)} columns where {len(header)} were expected; correct or delete the row"
            )
    if keys := _key_columns(header, named):
        engines = {cell.strip() for cell in table.column(keys[0])}
        if len(engines) > 1:
            raise InputError(
                f'{path}: it holds {len(engines)} engines; name one in the study, as engine = "{min(engines)}"'
            )
    columns, table.measured = {}, range(len(header))
    for index, name in enumerate(names.channel_names(header)):
        cells = table.column(index)
        values = np.array([*map(table.values(cells).get, cells)], dtype=float)
        values[np.abs(values) > maximum.MAGNITUDE] = np.nan
        if name in columns:
            raise InputError(f'{path}: two columns are named "{name}"; rename or delete one')
        if name and not np.isnan(values).all() and index not in keys:
            columns[name] = Column(
                values, sum(bool(cell.strip()) for cell in cells) - int(np.isfinite(values).sum())
            )
    return columns


def _is_mostly_numbers(row: list[str]) -> bool:
    return 3 * sum(map(is_number, row)) >= sum(not is_missing(cell) for cell in row) > 0


def _engine_columns(path: Path, study: Study, wanted: list[str]) -> dict[str, Column]:
    flights = read(path, hidden=wanted, columns=study.columns, ignore=study.ignore, dates=study.dates)
    flights = flights.of_engines([str(study.engine)])
    sensors = [name for name in flights.channels if name in wanted or name not in flights.conditions]
    return {name: Column(flights.columns([name])[:, 0], 0) for name in sensors}


def gather(study: Study, folder: Path) -> list[tuple[InputSpec, Column | None]]:
    """Each input, with its readings if it has any. Without `channels` or `inputs`, every column that varies is one."""
    specs = {name: InputSpec(name=name) for name in study.channels or ()} | {
        spec.name: spec for spec in study.inputs
    }

    @cache
    def columns(file: str) -> dict[str, Column]:
        if file == study.data and study.engine is not None:
            return _engine_columns(
                folder / file, study, [spec.column or spec.name for spec in specs.values()]
            )
        return _table_columns(folder / file, study.columns)

    def readings(spec: InputSpec) -> Column | None:
        if spec.values is not None or spec.is_summary:
            return None if spec.values is None else Column(np.array(spec.values), 0)
        if (file := spec.file or study.data) is None:
            raise InputError(f"the input {spec.name} has no readings; give it values, a file or a summary")
        found, wanted = columns(file), spec.column or spec.name
        alike = [name for name in found if name == wanted] or [
            n for n in found if headings.plain(n) == headings.plain(wanted)
        ]
        if len(alike) != 1:
            raise InputError(
                f'{folder / file}: there is no column of numbers named "{wanted}"; choose among {", ".join(found)}'
            )
        return found[alike[0]]

    if not specs and study.data:
        for name, (values, _) in columns(study.data).items():
            is_index = (
                headings.is_time(name) or headings.is_label(name) or headings.plain(name) in ("cycle", "t")
            )
            if (
                not is_index
                and name not in study.ignore
                and np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf)
            ):
                specs[name] = InputSpec(name=name)
    if not specs:
        raise InputError(
            f"{folder / (study.data or '')}: no column varies, so there is nothing to study; check the file"
        )
    if strangers := sorted(study.distributions.keys() - specs.keys()):
        raise InputError(
            f'distributions names "{strangers[0]}", which is no input; choose among {", ".join(specs)}'
        )
    return [(spec, readings(spec)) for spec in specs.values()]
