"""When each recorded engine really failed."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...engine import InputError, limits
from ...engine.training.lives import History, split_lives
from . import names
from .cells import is_missing, is_number, parse_table
from .delimited import engine_ids
from .recording import Recording, engine_order
from .text import read_text


@dataclass(frozen=True)
class Truth:
    lives: list[History]
    """Those that end in failure, each with its true `end`."""
    origin: str


def read_rul(path: Path, engines: list[str]) -> dict[str, int]:
    """The life left after each engine's last row: one a line in the engines' order, or beside their ids."""
    table = parse_table(read_text(path), path, single_column=True)
    first = next(
        (k for k, row in enumerate(table.rows) if is_number(row[0]) or row[0].strip() in engines), None
    )
    if first is None:
        raise InputError(f"{path}: there are no labels in it; give one number a line")
    header, table = table.rows[first - 1] if first else [], table.below(first - 1)
    filled = [k for k in range(max(map(len, table.rows))) if any(map(str.strip, table.column(k)))]
    column = next((k for k, name in enumerate(header) if names.is_rul(name) and k in filled), filled[-1])
    labels = table.numbers(column, "RUL")
    if len(bad := np.flatnonzero(~((labels >= 0) & (labels == np.round(labels)) & (labels <= limits.CYCLE)))):
        raise table.error(
            bad[0], f'RUL "{table.column(column)[bad[0]]}" is not a whole number of cycles; correct it'
        )
    if len(labels) != len(engines):
        raise InputError(
            f"{path}: {len(labels)} labels for {len(engines)} engines; give the file that goes with the data"
        )
    ids = engine_ids(table, filled[0]) if filled[0] != column else engines
    if ids == [str(k) for k in range(len(ids))] and set(ids) != set(engines):
        ids = engines  # A table's own row numbers.
    if strangers := sorted(set(ids) ^ set(engines)):
        raise InputError(
            f'{path}: engine "{strangers[0]}" is not in both the labels and the data; correct the ids'
        )
    return dict(zip(ids, labels.astype(int).tolist(), strict=True))


def truth_of(recording: Recording, data: Path | None, rul: Path | None) -> Truth:
    """From the labels given, or those in the data, or those beside it; or else each life ends where its record does."""
    lives = split_lives(recording.flights)
    if rul is None and not recording.ends and data and data.name.startswith("test_"):
        rul = data.with_name(data.name.replace("test_", "RUL_", 1))
        if not rul.exists():
            raise InputError(
                f"{data}: test engines stop before they fail, so their labels are needed; give --rul FILE"
            )
    if rul is None and not recording.ends:
        origin = (
            "the log's failure events"
            if recording.flights.events
            else "each engine's last row, taken as its failure"
        )
        return Truth([life for life in lives if life.failed], origin)

    latest = {life.engine: life for life in lives}
    if rul is not None:
        left = read_rul(rul, sorted(latest, key=engine_order))
    else:
        left = {
            engine: end - int(recording.flights.cycles[latest[engine].rows[-1]])
            for engine, end in recording.ends.items()
        }
    labelled = [
        replace(life, failed=True, end=int(life.ages[-1]) + left[engine])
        for engine, life in latest.items()
        if engine in left
    ]
    return Truth(labelled, rul.name if rul else "the data's own labels")


def read_modes(path: Path) -> dict[str, str]:
    """Each engine's fault, from a table of two columns, with or without a header."""
    table = parse_table(read_text(path), path)
    header = next((k for k, row in enumerate(table.rows) if len(row) > 1 and names.is_engine(row[0])), -1)
    table = table.below(header)
    modes = {
        engine: mode.strip()
        for engine, mode in zip(engine_ids(table, 0), table.column(1), strict=True)
        if not is_missing(mode)
    }
    if not modes:
        raise InputError(f"{path}: there are no modes in it; give an engine and its fault on each line")
    return modes
