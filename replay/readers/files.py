"""Any file of recorded flights, told apart by its content."""

import io
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine import Flights, InputError
from ...engine.errors import NoReadingsError
from ...engine.flights import Ending
from ...engine.messages import plain_word
from ...engine.tables.date_order import in_one_order
from ...engine.tables.frames import Frame, is_frame, recording_of_frame
from ...engine.tables.layout import UNSTATED, Layout
from ...engine.tables.notes import held
from ...engine.tables.recording import Recording, Split, flights_of, interleaved
from ...state.store import SQLITE_HEADER
from .cells import parse_table
from .delimited import is_header, read_grid
from .events import read_events, with_events_file
from .jsonl import read_json
from .labels import labels_beside, read_endings
from .names import NASA, NCMAPSS_HIDDEN
from .parquet import read_parquet
from .records import is_json
from .sheets import Source
from .stored import is_parquet, is_workbook
from .text import head_of, is_pipe, marked_encoding, read_all, read_text, unpacked
from .workbooks import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}


class Wanted(NamedTuple):
    """The part of a file that is asked for."""

    split: Split
    hidden: bool
    channels: Collection[str]
    layout: Layout


class Reader(NamedTuple):
    recognises: Callable[[Path, bytes], bool]
    """By the file's name and its first unpacked bytes."""
    read: Callable[[Path, Wanted], Recording]


def _read_hdf5(path: Path, wanted: Wanted) -> Recording:
    from .ncmapss import read_ncmapss

    if wanted.layout.columns:
        raise InputError(f"{path}: an N-CMAPSS file names its own columns; leave --columns out")
    with unpacked(path) as file:
        source = path if isinstance(file, io.BufferedReader) else io.BytesIO(read_all(file, path))
    return read_ncmapss(source, path, wanted.split, wanted.hidden).without(wanted.layout.ignore, path)


def _read_workbook(path: Path, wanted: Wanted) -> Recording:
    layout = wanted.layout
    sheet = read_workbook(path, lambda row: is_header(row, layout), layout, "name one with --sheet")
    return read_grid(sheet, layout, wanted.channels)


def _read_fleet_file(path: Path, wanted: Wanted) -> Recording:
    from ...state.reader import FleetReader

    flights, events = FleetReader(path).flights(), []
    if not _restarts(flights):  # Its engines can then be interleaved, as those of a table are.
        flights, events = replace(flights, events=()), [event for _, event in flights.events]
    return Recording(flights, events=events).without(wanted.layout.ignore, path)


def _read_pipe(path: Path, wanted: Wanted) -> Recording:
    if is_json(text := read_text(path)):
        return read_json(text, path, wanted.layout, wanted.channels)
    return read_grid(parse_table(text, path), wanted.layout, wanted.channels)


def _is_json(path: Path, head: bytes) -> bool:
    text = head.decode(marked_encoding(head) or "utf-8", "ignore")
    return (
        not head
        or not _JSON_SUFFIXES.isdisjoint(path.suffixes)
        or is_json(text)
        or any(line.lstrip().startswith("{") for line in text.splitlines())
    )


PIPE = Reader(lambda path, head: is_pipe(path), _read_pipe)
HDF5 = Reader(lambda path, head: head.startswith(_HDF5), _read_hdf5)
FLEET_FILE = Reader(lambda path, head: head.startswith(SQLITE_HEADER), _read_fleet_file)
WORKBOOK = Reader(lambda path, head: is_workbook(head), _read_workbook)
PARQUET = Reader(
    lambda path, head: is_parquet(head),
    lambda path, wanted: recording_of_frame(read_parquet(path), wanted.layout, NASA, wanted.channels),
)
JSON = Reader(_is_json, lambda path, wanted: read_json(read_text(path), path, wanted.layout, wanted.channels))
DELIMITED = Reader(
    lambda path, head: True,
    lambda path, wanted: read_grid(parse_table(read_text(path), path), wanted.layout, wanted.channels),
)
READERS = (PIPE, HDF5, FLEET_FILE, WORKBOOK, PARQUET, JSON, DELIMITED)
"""The first that recognises a file reads it."""


def reader_of(path: Path) -> Reader:
    head = head_of(path)
    return next(reader for reader in READERS if reader.recognises(path, head))


def read_recording(
    source: Source, split: Split, hidden: bool | Collection[str] = False, layout: Layout = UNSTATED
) -> Recording:
    """`hidden` asks for all of N-CMAPSS's hidden channels, or for those among some names.

    Channels are spelt as those names are.
    """
    channels = set() if isinstance(hidden, bool) else set(hidden)
    if is_frame(source):
        return Recording(flights_of(recording_of_frame(Frame(source), layout, NASA, channels), NASA, hidden))
    path = Path(source)
    wanted = Wanted(split, hidden is True or not channels.isdisjoint(NCMAPSS_HIDDEN), channels, layout)
    flights = flights_of(reader_of(path).read(path, wanted), NASA, hidden)
    if not len(flights):
        raise NoReadingsError(f"{path}: there are no readings in it; check the file")
    if not flights.endings and (beside := labels_beside(path)) and beside.is_file():
        with suppress(InputError):  # Readings are of use without labels, and `evaluate` names the fault.
            flights = replace(flights, endings=read_endings(beside, flights))
    return Recording(flights)


def dated_alike(
    data: Sequence[Source], events: Sequence[Source | None], layout: Layout
) -> AbstractContextManager[None]:
    """While it lasts, one of these files' dates settle the order of day and month in the others."""

    def can_be_read_twice(source: Source | None) -> bool:
        return source is not None and (is_frame(source) or not is_pipe(Path(source)))

    reads = [partial(read_recording, each, "all", False, layout) for each in data if can_be_read_twice(each)]
    return in_one_order(
        [*reads, *(partial(read_events, each, layout) for each in events if can_be_read_twice(each))]
    )


def read_flights(
    source: Source, split: Split, hidden: bool | Collection[str], events: Source | None, layout: Layout
) -> Flights:
    with held(), dated_alike([], [events], layout):
        flights = read_recording(source, split, hidden, layout).flights
        return flights if events is None else with_events_file(flights, events, layout)


def read(
    path: Source | None = None,
    *,
    source: Source | None = None,
    columns: Mapping[str, str | None] | None = None,
    ignore: Iterable[str] | None = None,
    events: Source | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    split: Split = "all",
    hidden: bool | Collection[str] = False,
) -> Flights:
    """Read a data file, or a pandas, polars or Arrow table, as flights interleaved like a live fleet's.

    `source` is another name for `path`. `events` is a table of engine, cycle and event, such as a log of washes.
    `split` chooses the part of an N-CMAPSS file. `hidden` asks for its hidden channels: all, or by name.

    Example:

    >>> import pandas as pd
    >>> table = pd.DataFrame({"ESN": [701, 701], "CSN": [1, 2], "egt_margin": [59.5, 59.1], "Crew": [4, 7]})
    >>> flights = read(table, columns={"engine": "ESN", "cycle": "CSN"}, ignore=["Crew"])
    >>> [(reading.engine, reading.cycle, reading.values) for reading in flights]
    [('701', 1, {'egt_margin': 59.5}), ('701', 2, {'egt_margin': 59.1})]
    """
    if path is not None and source is not None:
        raise TypeError("read got both path and source, which are one argument; give one of them")
    data = source if path is None else path
    for name, given in [("read", data), *[("events", events)] * (events is not None)]:
        if not (isinstance(given, str | os.PathLike) or is_frame(given)):
            raise TypeError(
                f"{name} takes a path, or a pandas, polars or Arrow table, and got {type(given).__name__}; "
                "give one of those"
            )
    return read_flights(data, split, hidden, events, Layout.of(columns, ignore, dates, sheet))


def _restarts(flights: Flights) -> bool:
    return any((np.diff(flights.cycles[rows]) < 0).any() for rows in flights.rows_by_engine().values())


def _with_cycles_together(flights: Flights, parts: Sequence[Flights]) -> Flights:
    """Where each file holds one phase. A log whose counter starts again has to keep its order."""
    if not flights.phases or any(map(_restarts, parts)):
        return flights
    return interleaved(replace(flights, events=())).with_events(event for _, event in flights.events)


def merged(parts: Sequence[Flights]) -> tuple[Flights, dict[str, str]]:
    """Several files' flights as one table, and the name that each engine has in its own file.

    Where a file repeats an earlier one's engine, cycle and phase, it is another engine, and gets another id.
    """
    if len(parts) == 1:
        return parts[0], {engine: engine for engine in set(parts[0].engines)}
    channels = list(dict.fromkeys(name for part in parts for name in part.channels))
    seen: set[tuple[str, int, str]] = set()
    engines, events, own_names = [], [], {}
    endings: list[tuple[str, Ending]] = []
    for number, part in enumerate(parts, 1):
        phases = [plain_word(phase or "") for phase in part.phases] if part.phases else [""] * len(part)
        keys = set(zip(part.engines, part.cycles.tolist(), phases, strict=True))
        clashing = set() if part.events else {engine for engine, *_ in keys & seen}
        ids = {
            engine: f"{engine} (file {number})" if engine in clashing else engine
            for engine in set(part.engines)
        }
        events += [(len(engines) + row, event) for row, event in part.events]
        engines += [ids[engine] for engine in part.engines]
        own_names |= {new: old for old, new in ids.items()}
        endings += [(ids[engine], ending) for engine, ending in part.endings.items() if engine in ids]
        seen |= keys
    flights = Flights(
        engines=engines,
        cycles=np.concatenate([part.cycles for part in parts]),
        channels=channels,
        values=np.vstack([part.columns(channels) for part in parts]),
        times=[time for part in parts for time in part.times or [None] * len(part)],
        conditions=list(dict.fromkeys(name for part in parts for name in part.conditions)),
        events=events,
        endings=dict(sorted(endings, key=lambda pair: pair[1].cycle)),
        phases=[phase for part in parts for phase in part.phases or [None] * len(part)]
        if any(part.phases for part in parts)
        else None,
    )
    return _with_cycles_together(flights, parts), own_names


def read_together(
    paths: Sequence[Path],
    split: Split,
    hidden: Collection[str],
    events: Path | None,
    layout: Layout = UNSTATED,
) -> tuple[Flights, dict[str, str]]:
    """As `merged`, with one table of events for all the files."""
    with dated_alike(paths, [events], layout):
        flights, own_names = merged([read_flights(path, split, hidden, None, layout) for path in paths])
        if events is None:
            return flights, own_names
        if renamed := sorted(own for engine, own in own_names.items() if engine != own):
            raise InputError(
                f'{events}: two files hold the same cycles of an engine "{renamed[0]}", so its events may be of '
                "either; give each engine its own id, and each of its cycles once"
            )
        return with_events_file(
            interleaved(flights) if len(paths) > 1 else flights, events, layout
        ), own_names


def engines_named(names: Sequence[str], own_names: Mapping[str, str]) -> list[str]:
    """The ids in merged flights of the engines that their own files call by these names."""
    return [*names, *(engine for engine, own in own_names.items() if own in names)]
