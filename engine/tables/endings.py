"""Which engines failed and which still run, as a file's failed flag or RUL column shows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from .. import maximum
from ..arrays import Floats, Ints
from ..flights import Ending, Flights
from . import headings
from .table import is_missing

_YES_OR_NO = dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(
    ["0", "false", "f", "no", "n", "ok", "normal", "healthy"], 0.0
)
_STATES = dict.fromkeys(["failed", "failure", "fail", "dead", "broken"], 1.0) | dict.fromkeys(
    [
        "running",
        "censored",
        "suspended",
        "suspension",
        "alive",
        "active",
        "inservice",
        "operating",
        "removed",
    ],
    0.0,
)


def read_flag(name: str, cells: Sequence[str]) -> tuple[str, Floats] | None:
    """A column of yes and no as 1 and 0, under the name of what it says yes to. None for any other column."""
    words = {cell: re.sub(r"[\s_]|[.,]0+$", "", cell.lower()) for cell in set(cells) if not is_missing(cell)}
    meanings = _YES_OR_NO | _STATES
    if not words or not set(words.values()) <= set(meanings):
        return None
    values = np.array([meanings[words[cell]] if cell in words else np.nan for cell in cells])
    states = {_STATES[word] for word in words.values() if word in _STATES}
    return "failed" if len(states) == 2 or (states and headings.is_flag(name)) else name, values


def _rows_by_engine(flights: Flights) -> dict[str, Ints]:
    """In the order flown. In a log with events a counter may restart, so there that is the log's order."""
    numbers = {engine: k for k, engine in enumerate(dict.fromkeys(flights.engines))}
    engines = np.fromiter(map(numbers.__getitem__, flights.engines), np.int64, len(flights))
    order = np.lexsort([engines] if flights.events else [flights.cycles, engines])
    return dict(zip(numbers, np.split(order, np.cumsum(np.bincount(engines))[:-1]), strict=True))


def _failures(name: str, values: Floats, rows: Mapping[str, Ints]) -> dict[str, bool] | None:
    """Whether each engine failed, if this column is a flag that tells."""
    if not ((values == 0) | (values == 1) | np.isnan(values)).all() or np.isnan(values).all():
        return None
    known = {engine: values[own][~np.isnan(values[own])] for engine, own in rows.items()}
    changes = [np.diff(flags)[np.diff(flags) != 0] for flags in known.values()]
    if max(map(len, changes)) > 1:
        return None
    last = {engine: bool(flags[-1]) if len(flags) else False for engine, flags in known.items()}
    if headings.is_running_flag(name):
        return {engine: not flag for engine, flag in last.items()}
    if headings.is_failed_flag(name):
        return last
    if headings.is_status(name):
        # It may be 1 for a failure or for health. Where it changes, it changes to a failure.
        falls = np.concatenate(changes).sum() < 0
        tells = len(set(last.values())) > 1 or any(map(len, changes))
        return {engine: flag != falls for engine, flag in last.items()} if tells else None
    marks_last_rows = np.nansum(values) == sum(values[own[-1]] == 1 for own in rows.values()) > 1
    return last if marks_last_rows and sum(map(len, changes)) else None


def _countdown(
    values: Floats, cycles: Ints, rows: Mapping[str, Ints], is_named: bool
) -> dict[str, Ending] | None:
    """The endings, if this column is the life left. One that is not named so has to count down to a failure."""
    labelled = np.abs(values) <= maximum.CYCLE
    if not labelled.any() or not (is_named or values[labelled].min() in (0, 1)):
        return None
    known = {engine: own[labelled[own]] for engine, own in rows.items()}
    earlier, later = (
        np.concatenate([own[part] for own in known.values()]) for part in (np.s_[:-1], np.s_[1:])
    )
    falls, elapsed = values[earlier] - values[later], cycles[later] - cycles[earlier]
    top = values[labelled].max()
    below_top = (values[earlier] < top) & (elapsed > 0)
    if np.count_nonzero(falls[elapsed > 0] < 0) > is_named * 0.1 * np.count_nonzero(falls > 0):
        return None
    counts_cycles = (
        falls.any() and below_top.any() and np.mean(np.abs(falls - elapsed)[below_top] <= 0.5) > 0.5
    )
    finals = [values[own[-1]] for own in known.values() if len(own)]
    ((commonest, count),) = Counter(finals).most_common(1)
    failure = int(min(finals) == commonest == 1 and (count > 1 or len(finals) == 1))  # Some count down to 1.
    if not (is_named or (counts_cycles and failure in finals)):
        return None
    in_cycles = counts_cycles or not falls.any() or not below_top.any()
    holds_top = np.any((values[later] == top) & (falls == 0) & (elapsed > 0))
    is_capped = holds_top and top > 1 and (counts_cycles or min(finals) == top)
    cap = int(top) if is_capped else None

    endings = {}
    for engine, own in known.items():
        last = int(cycles[rows[engine][-1]])
        if not len(own) or not (in_cycles or values[own[-1]] <= 0):
            endings[engine] = Ending(last, 0, False)
        else:
            left = int(cycles[own[-1]] + values[own[-1]] - failure) - last
            endings[engine] = Ending(last, left, not (is_capped and values[own[-1]] == top), cap)
    return endings


def endings_of(flights: Flights, labels: Mapping[str, Floats]) -> tuple[dict[str, Ending], str | None]:
    """From the columns set aside as `labels`, or else from the channels. Also the name of the flag, if any."""
    rows = _rows_by_engine(flights)
    columns = {**dict(zip(flights.channels, flights.values.T, strict=True)), **labels}
    for name in flights.conditions:
        del columns[name]
    countdowns = (
        _countdown(columns[name], flights.cycles, rows, headings.tells_life_left(name))
        for name in sorted(
            columns, key=lambda name: (not headings.is_rul(name), not headings.tells_life_left(name))
        )
    )
    endings = next(filter(None, countdowns), {})
    for name in sorted(columns, key=lambda name: (headings.is_status(name), not headings.is_flag(name))):
        if (headings.is_flag(name) or not endings) and (failures := _failures(name, columns[name], rows)):
            for engine, failed in failures.items():
                # A RUL column is often counted back from the last row, even of an engine that still runs.
                ending = endings.get(engine, Ending(int(flights.cycles[rows[engine][-1]]), 0, failed))
                endings[engine] = ending if ending.left > 0 else ending._replace(exact=failed)
            return endings, name
    return endings, None


def cap_among(labels: Sequence[int]) -> int | None:
    """Of labels that are one an engine: the highest, if far more engines have it than have any other."""
    counts = Counter(labels)
    at_top = counts.pop(top := max(labels))
    return top if counts and at_top >= max(4, 2 * max(counts.values())) else None
