"""From the columns of any table to its readings, labels and events."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from .. import maximum
from ..arrays import Floats, Ints
from ..errors import InputError, NoReadingsError, NoRowsError
from ..flights import Flights
from ..messages import Event, phase_as_text, plain_word
from . import headings
from .endings import read_flag
from .events import events_among_readings, life_numbers
from .guesses import distinct
from .historians import is_state
from .keys import codes, groups, words
from .layout import Layout
from .marks import is_number
from .naming import Naming
from .quality import void_bad_values
from .recording import Recording
from .roles import Roles, names_of
from .table import NOT_GOOD, Table, mostly_numbers, tell_of_errors
from .tags import Pivot

_DOTTED_DATE = re.compile(r"\s*\d\d?\.\d\d?\.\d\d(\d\d)?\s*")


def _channel(table: Table, column: int, name: str, is_wanted: bool = False) -> Floats | None:
    """A column's values, or None for a column of words, of dates or of nothing."""
    if not table.has_numbers(column):
        table.count_errors(table.column(column), name)
        return None
    try:
        values = table.numbers(column, name)
    except InputError:
        cells = table.trusted(column)
        if any(map(_DOTTED_DATE.fullmatch, cells[:1])) or not (is_wanted or mostly_numbers(cells)):
            return None
        raise
    if column in table.void:
        table.errors[NOT_GOOD, name] = int(table.void[column].sum())
    if len(bad := np.flatnonzero(np.abs(values) > maximum.MAGNITUDE)):
        raise table.error(
            bad[0], f"{name} is {values[bad[0]]:g}, which no sensor gives; correct it or empty the cell"
        )
    return values


def _label(table: Table, column: int, name: str) -> dict[str, Floats]:
    """A column that is no channel, if it holds numbers or yes and no. Only the RUL has to."""
    if headings.is_rul(name):
        return {name: table.numbers(column, name)}
    if flag := read_flag(name, table.column(column)):
        return dict([flag])
    with suppress(InputError):
        if headings.is_label(name) and (values := _channel(table, column, name)) is not None:
            return {name: values}
    return {}


def _is_flag_in_words(table: Table, column: int, name: str) -> bool:
    """There "failed" is no historian's word for a missing value."""
    said = distinct(table, column) if headings.is_flag(name) else ()
    return not all(map(is_number, said)) and read_flag(name, list(said)) is not None


def _measurements(
    table: Table, columns: Mapping[int, str], wanted: Collection[int], only_wanted: bool
) -> tuple[list[str], Floats, dict[str, Floats], list[int]]:
    """The channels, their values, the labels, and the columns that are not used."""
    channels: list[str] = []
    values, labels, unused = np.empty((len(table), len(columns))), {}, []
    for column, name in columns.items():
        numbers, is_spare = None, only_wanted and column not in wanted
        if not (headings.is_label(name) or _is_flag_in_words(table, column, name)):
            with suppress(InputError) if is_spare and not headings.is_flag(name) else nullcontext():
                numbers = _channel(table, column, name, column in wanted)
        if numbers is None or (is_spare and name in channels):
            labels |= (label := _label(table, column, name))
            if not any(headings.is_rul(own) or headings.is_flag(own) for own in label):
                unused.append(column)
        elif name in channels:
            raise InputError(f'{table.source}: two columns are named "{name}"; rename or delete one')
        else:
            values[:, len(channels)] = numbers
            channels.append(name)
    if len(channels) > maximum.CHANNELS:
        raise InputError(f"{table.source}: over {maximum.CHANNELS:,} channels; keep the sensors only")
    return channels, values[:, : len(channels)], labels, unused


def _once_each(flights: Flights, table: Table, reading: Ints, rows: Ints) -> Ints:
    """These rows, without any that repeats an earlier one."""
    _, first, inverse = np.unique(reading[rows], return_index=True, return_inverse=True)
    earliest = rows[first[inverse]]
    for row, earlier in zip(
        rows[earliest != rows].tolist(), earliest[earliest != rows].tolist(), strict=True
    ):
        if not np.array_equal(flights.values[row], flights.values[earlier], equal_nan=True):
            raise table.error(
                row,
                f"engine {flights.engines[row]}, cycle {flights.cycles[row]} has other values in row "
                f"{table.lines[earlier]}; keep one of them, or name the engine, cycle or phase with --columns",
            )
    return rows[np.sort(first)]


def _in_log_order(flights: Flights, rows: Ints, cycle_of: Ints, events: Mapping[int, Event]) -> Flights:
    """Each event after the last reading of its cycle. `rows` are the table's rows that the flights kept."""
    last = {cycle: place + 1 for place, cycle in enumerate(cycle_of[rows].tolist())}
    placed = {
        (last.get(int(cycle_of[row]), int(np.searchsorted(rows, row))), event): None
        for row, event in events.items()
    }
    return replace(flights, events=sorted(placed, key=lambda pair: pair[0]))


def recording_of(
    header: Sequence[str], table: Table, layout: Layout, naming: Naming, wanted: Collection[str] = ()
) -> Recording:
    """A column that is `wanted` stays a channel, whatever its name suggests."""
    if not len(table):
        raise NoRowsError(f"{table.source}: there are no rows under the header; check the data")
    ignored_tags = [name for name in layout.ignore if headings.column_named(name, header) is None]
    of_columns = tuple(name for name in layout.ignore if name not in ignored_tags)
    roles = Roles(header, table, replace(layout, ignore=of_columns))
    roles.find_tags(wanted)
    keys = roles.keys()
    roles.find_phase_and_event(wanted)
    events, undone = events_among_readings(roles, keys)
    roles.set_ids_aside(wanted)
    void_bad_values(roles, wanted)
    lives = life_numbers(keys, events)
    cycle_of = reading = groups(codes(keys.engines), lives, keys.cycles)[0]
    phases = None
    if (column := roles.column("phase")) is not None:
        phases = words(table, column)
        kinds = {phase: (phase_as_text(phase), plain_word(phase or "")) for phase in set(phases)}
        reading = groups(cycle_of, codes([kinds[phase][1] for phase in phases]))[0]
        phases = [kinds[phase][0] for phase in phases]
    flights = Flights(keys.engines, keys.cycles, [], np.empty((len(table), 0)), keys.times, phases=phases)

    free, rows, left_out = roles.free(), np.arange(len(table)), []
    eventful = np.isin(reading, reading[[*events, *undone]])
    if (tag := roles.column("tag")) is not None and (value := roles.column("value")) is not None:
        table = Pivot(table, tag, value, free, reading)
        rows, header, left_out = np.unique(reading, return_index=True)[1], table.header, table.left_out
        flights, free = flights.take(rows), dict(enumerate(header))
    if ignored_tags or isinstance(table, Pivot):
        among_tags = Roles(header, table, Layout(ignore=tuple(ignored_tags)))
        among_tags.set_ids_aside(wanted)
        free, left_out = among_tags.free(), left_out + among_tags.aside()

    names = naming.channel_names(header)
    spelt = naming.respelled([names[k] for k in free], sorted(wanted))
    asked = {k for k, name in zip(free, spelt, strict=True) if name in wanted or names[k] in wanted}
    channels, values, labels, unused = _measurements(
        table, {k: names[k] for k in free}, asked, layout.has_model
    )
    if not channels:  # A batch in an outage has its model's columns, and no value in them.
        empty = [k for k in free if names[k] in wanted and all(map(is_state, distinct(table, k)))]
        channels, unused = [names[k] for k in empty], [k for k in unused if k not in empty]
        values = np.full((len(table), len(channels)), np.nan)
    if not channels and not (events and wanted):
        raise NoReadingsError(f"{table.source}: there is no column of sensor values; check the data")
    flights = replace(flights, channels=channels, values=values, aliases=naming.aliases(header))
    only_events = eventful[rows] & np.isnan(values).all(axis=1)
    kept = np.flatnonzero(~only_events)
    if not (layout.for_journal and flights.times and all(flights.times)):
        kept = _once_each(flights, table, reading[rows], kept)
    if len(kept) < len(flights):
        flights, labels = flights.take(kept), {name: own[kept] for name, own in labels.items()}
    roles.tell([*left_out, *names_of(header, table, unused)])
    tell_of_errors(table.source, table.errors)
    if lives.any():
        return Recording(_in_log_order(flights, rows[kept], cycle_of, events), labels)
    return Recording(flights, labels, list(events.values()))
