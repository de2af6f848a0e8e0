"""Any file of recorded flights, told apart by its content."""

import io
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine import Flights, InputError
from ...engine.flights import Ending
from . import names
from .delimited import read_delimited
from .endings import endings_of
from .events import with_events_file
from .jsonl import read_jsonl
from .labels import labels_beside, read_endings
from .recording import Recording, Split, engine_order
from .text import marked_encoding, read_all, read_text, unpacked

_HDF5 = b"\x89HDF\r\n\x1a\n"
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}


class Wanted(NamedTuple):
    """The part of a file that is asked for."""

    split: Split
    hidden: bool


class Reader(NamedTuple):
    recognises: Callable[[Path, bytes], bool]
    """By the file's name and its first unpacked bytes."""
    read: Callable[[Path, Wanted], Recording]


def _read_hdf5(path: Path, wanted: Wanted) -> Recording:
    from .ncmapss import read_ncmapss

    with unpacked(path) as file:
        if isinstance(file, io.BufferedReader):
            return read_ncmapss(path, path, wanted.split, wanted.hidden)
        content = read_all(file, path)
    return read_ncmapss(io.BytesIO(content), path, wanted.split, wanted.hidden)


def _is_json(path: Path, head: bytes) -> bool:
    lines = head.decode(marked_encoding(head) or "utf-8", "ignore").splitlines()
    return (
        not head
        or not _JSON_SUFFIXES.isdisjoint(path.suffixes)
        or any(line.lstrip().startswith("{") for line in lines)
    )


HDF5 = Reader(lambda path, head: head.startswith(_HDF5), _read_hdf5)
JSON_LINES = Reader(_is_json, lambda path, wanted: read_jsonl(read_text(path), path))
DELIMITED = Reader(lambda path, head: True, lambda path, wanted: read_delimited(read_text(path), path))
READERS = (HDF5, JSON_LINES, DELIMITED)
"""The first that recognises a file reads it."""


def reader_of(path: Path) -> Reader:
    with unpacked(path) as file:
        head = file.read(4096)
    return next(reader for reader in READERS if reader.recognises(path, head))


def _instant(time: str) -> float:
    moment = datetime.fromisoformat(time.upper())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def interleaved(flights: Flights) -> Flights:
    """In the order of a fleet that flies together: by time where every row has one, or else by turns.

    A log with events keeps its own order, since a cycle counter may restart in it.
    """
    if flights.events:
        return flights
    rank = {engine: k for k, engine in enumerate(sorted(set(flights.engines), key=engine_order))}
    engines = np.array([rank[engine] for engine in flights.engines], np.int64)
    by_engine = np.lexsort((flights.cycles, engines))
    engines, cycles = engines[by_engine], flights.cycles[by_engine]
    if flights.times and all(flights.times):
        moments = np.array([_instant(time or "") for time in flights.times])[by_engine]
        moments = moments[
            np.lexsort((moments, engines))
        ]  # A wrong clock must not reorder an engine's cycles.
    else:
        moments = cycles - cycles[np.searchsorted(engines, engines)]
    return flights.take(by_engine[np.argsort(moments, kind="stable")])


def _with_endings(recording: Recording, path: Path, wanted: Collection[str]) -> Flights:
    """With what its own columns, or else the labels beside it, say of each engine's end."""
    flights = recording.flights
    if flights.endings:
        return flights
    endings, flag = endings_of(flights, recording.labels)
    if flag and names.is_flag(flag) and flag not in wanted:
        flights = flights.with_channels([name for name in flights.channels if name != flag])
    if not endings and (beside := labels_beside(path)) and beside.is_file():
        with suppress(InputError):  # Readings are of use without labels, and `evaluate` names the fault.
            endings = read_endings(beside, flights)
    return replace(flights, endings=endings)


def read_recording(path: Path, split: Split, hidden: bool | Collection[str] = False) -> Recording:
    """`hidden` asks for all of N-CMAPSS's hidden channels, or for those among some names.

    Channels are spelt as those names are.
    """
    wanted = set() if isinstance(hidden, bool) else set(hidden)
    if not path.is_file() and path.exists() and not path.is_dir():
        text = read_text(path)  # A pipe can be read only once.
        recording = (read_jsonl if text.lstrip().startswith("{") else read_delimited)(text, path)
    else:
        any_hidden = hidden is True or not wanted.isdisjoint(names.NCMAPSS_HIDDEN)
        recording = reader_of(path).read(path, Wanted(split, any_hidden))
    if not len(recording.flights):
        raise InputError(f"{path}: there are no readings in it; check the file")
    flights = _with_endings(recording, path, wanted)
    del recording
    unasked = (
        []
        if hidden is True
        else [name for name in names.hidden_among(flights.channels) if name not in wanted]
    )
    flights = flights.with_channels([name for name in flights.channels if name not in unasked])
    flights = replace(flights, conditions=flights.conditions or names.conditions_among(flights.channels))
    spelt = dict(zip(flights.channels, names.respelled(flights.channels, sorted(wanted)), strict=True))
    flights = replace(
        flights, channels=[*spelt.values()], conditions=[spelt[name] for name in flights.conditions]
    )
    return Recording(interleaved(flights))


def read(
    path: str | os.PathLike[str],
    *,
    split: Split = "all",
    hidden: bool | Collection[str] = False,
    events: str | os.PathLike[str] | None = None,
) -> Flights:
    """The flights in a C-MAPSS, N-CMAPSS, CSV or JSON Lines file, interleaved as a live fleet's would be.

    `split` chooses the part of an N-CMAPSS file. `hidden` asks for its hidden channels: all, or by name.
    `events` is a table of engine, cycle and event, such as a log of washes.
    """
    flights = read_recording(Path(path), split, hidden).flights
    return flights if events is None else with_events_file(flights, Path(events))


def merged(parts: Sequence[Flights]) -> tuple[Flights, dict[str, str]]:
    """Several files' flights as one table, and the name that each engine has in its own file.

    Where a file repeats an earlier one's engine and cycle, it is another engine, and gets another id.
    """
    if len(parts) == 1:
        return parts[0], {engine: engine for engine in set(parts[0].engines)}
    channels = list(dict.fromkeys(name for part in parts for name in part.channels))
    seen: set[tuple[str, int]] = set()
    engines, events, own_names = [], [], {}
    endings: list[tuple[str, Ending]] = []
    for number, part in enumerate(parts, 1):
        keys = set(zip(part.engines, part.cycles.tolist(), strict=True))
        clashing = set() if part.events else {engine for engine, _ in keys & seen}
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
    )
    return flights, own_names


def read_together(
    paths: Sequence[Path], split: Split, hidden: Collection[str], events: Path | None
) -> tuple[Flights, dict[str, str]]:
    """As `merged`, with one table of events for all the files."""
    flights, own_names = merged([read(path, split=split, hidden=hidden) for path in paths])
    if events is None:
        return flights, own_names
    if renamed := sorted(own for engine, own in own_names.items() if engine != own):
        raise InputError(
            f'{events}: two files hold the same cycles of an engine "{renamed[0]}", so its events may be of '
            "either; give each engine its own id, and each of its cycles once"
        )
    return with_events_file(interleaved(flights) if len(paths) > 1 else flights, events), own_names


def engines_named(names: Sequence[str], own_names: Mapping[str, str]) -> list[str]:
    """The ids in merged flights of the engines that their own files call by these names."""
    return [*names, *(engine for engine, own in own_names.items() if own in names)]
