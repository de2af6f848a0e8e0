"""Several readings a flight, as one row a cycle with a column for each channel in each phase."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Ints, ints
from ..errors import InputError
from ..flights import Flights
from ..messages import plain_word
from ..methods.interface import Method, Progress, Request
from ..phases import MOST_PHASES, NO_PHASE, in_phase, split_name

RAREST_PHASE = 0.25
"""Of the cycles. A phase that fewer of them have is left out."""


def cycle_rows(flights: Flights) -> Ints:
    """Each reading's row in the new table. A counter may start again after an overhaul."""
    overhauls = [(row, event.engine) for row, event in reversed(flights.events) if event.event == "overhaul"]
    lives, rows, found = Counter[str](), {}, []
    for row, (engine, cycle) in enumerate(zip(flights.engines, flights.cycles.tolist(), strict=True)):
        while overhauls and overhauls[-1][0] <= row:
            lives[overhauls.pop()[1]] += 1
        found.append(rows.setdefault((engine, lives[engine], cycle), len(rows)))
    return ints(found)


def _widened(flights: Flights, notes: list[str]) -> tuple[Flights, list[str]]:
    spelling: dict[str, str] = {}
    words = {
        phase: spelling.setdefault(plain_word(phase or NO_PHASE), phase or NO_PHASE)
        for phase in dict.fromkeys(flights.phases or ())
    }
    own, rows = np.array([words[phase] for phase in flights.phases or ()], object), cycle_rows(flights)
    firsts, counts = np.unique(rows, return_index=True)[1], Counter(own.tolist()).most_common()
    phases = sorted(
        phase
        for phase, count in counts[:MOST_PHASES]
        if count >= min(RAREST_PHASE * len(firsts), counts[0][1])
    )
    if rare := [phase for phase, _ in counts if phase not in phases]:
        notes.append(f"Phases that few flights have were left out: {', '.join(rare[:12])}.")
    columns = {}
    for phase in phases:
        table = np.full((len(firsts), len(flights.channels)), np.nan)
        table[rows[own == phase]] = flights.values[own == phase]
        columns |= {
            in_phase(name, phase): column
            for name, column in zip(flights.channels, table.T, strict=True)
            if not np.isnan(column).all()
        }
    wide = replace(
        flights.take(firsts),
        channels=list(columns),
        values=np.column_stack(list(columns.values())) if columns else np.empty((len(firsts), 0)),
        conditions=_of_all_phases(flights.conditions, list(columns)),
        events=[(int(np.searchsorted(firsts, row)), event) for row, event in flights.events],
        phases=None,
    )
    return wide, phases


def _of_all_phases(names: Sequence[str], channels: Sequence[str]) -> list[str]:
    """A name that fits no channel stays, for the fit to complain of."""
    return [
        each
        for name in names
        for each in [own for own in channels if name in (own, split_name(own)[0])] or [name]
    ]


def _limited(name: str, value: float, flights: Flights, notes: list[str]) -> str:
    """The phase in which the channel comes nearest to its limit."""
    if len(found := _of_all_phases([name], flights.channels)) > 1:
        found.sort(key=lambda each: abs(np.nanmedian(flights.columns([each])) - value))
        notes.append(
            f"The limit of {name} is taken in the phase {split_name(found[0])[1]}; "
            f'for another, name it as in "{found[1]}".'
        )
    return found[0]


def _renamed(request: Request, names: dict[str, str]) -> Request:
    priors = {names.get(name, name): prior for name, prior in request.settings.priors.items()}
    return request._replace(
        features=request.features and [names.get(name, name) for name in request.features],
        conditions=request.conditions and [names.get(name, name) for name in request.conditions],
        limits={names.get(name, name): value for name, value in request.limits.items()},
        settings=request.settings.model_copy(update={"priors": priors}),
    )


def by_cycle(flights: Flights, request: Request) -> tuple[Flights, Request, list[str], list[str]]:
    """The flights and the request in the new table's names, the phases that it holds, and notes."""
    if not flights.phases or not any(flights.phases):
        return flights, request, [], []
    notes: list[str] = []
    wide, phases = _widened(flights, notes)
    request = request._replace(
        features=request.features and _of_all_phases(request.features, wide.channels),
        conditions=request.conditions and _of_all_phases(request.conditions, wide.channels),
    )
    request = _renamed(
        request, {name: _limited(name, value, wide, notes) for name, value in request.limits.items()}
    )
    if request.features or (request.limits and not request.until):
        needed = {split_name(name)[1] for name in (*request.limits, *(request.features or ()))}
        phases = [phase for phase in phases if phase in needed] or phases
        unused = {name for name in wide.channels if split_name(name)[1] not in phases}
        wide = wide.with_channels([name for name in wide.channels if name not in unused])
        request = request._replace(
            conditions=request.conditions and [name for name in request.conditions if name not in unused]
        )
    if len(phases) == 1:
        plain = {name: split_name(name)[0] for name in wide.channels}
        wide = replace(
            wide,
            channels=list(plain.values()),
            conditions=[plain.get(name, name) for name in wide.conditions],
        )
        request = _renamed(request, plain)
    return wide, request, phases, notes


def _fit_together(
    method: Method[Any], flights: Flights, request: Request, progress: Progress
) -> dict[str, Any]:
    flights, request, phases, notes = by_cycle(flights, request)
    content: dict[str, Any] = method.fit(flights, request, progress).model_dump() | {"phases": phases}
    content["training"]["notes"] += notes
    return content


def fit_by_phase(
    method: Method[Any], flights: Flights, request: Request, progress: Progress
) -> dict[str, Any]:
    """The content of a model: of all the phases, or of one that does better alone on held-out engines."""
    best = together = _fit_together(method, flights, request, progress)
    if not (method.tries_each_phase and together["validation"] and len(together["phases"]) > 1):
        return together
    if any(split_name(name)[1] in together["phases"] for name in request.features or ()):
        return together
    words = np.array([plain_word(phase or NO_PHASE) for phase in flights.phases or ()])
    for phase in together["phases"]:
        with suppress(InputError):  # The phase shows no wear, or lacks a channel that was asked for.
            own = flights.where(words == plain_word(phase), lambda event: True)
            alone = _fit_together(method, own, request, progress)
            best = min(best, alone, key=lambda each: (each["validation"] or {"rmse": np.inf})["rmse"])
    if best is not together:
        best["training"]["notes"].append(
            f"Only the phase {best['phases'][0]} is used: with all of them, the RMSE on held-out engines "
            f"was {together['validation']['rmse']:,.1f}."
        )
    return best
