"""Putting a plan together."""

import logging
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..engine import InputError
from ..engine.arrays import Floats
from ..engine.columns import DOUBTS
from ..engine.errors import listing
from ..engine.maximum import NUMBER
from ..engine.stray_times import far_ahead_of_the_fleet
from ..engine.tables.arguments import DataFrame
from ..engine.tables.fleet import CountingDown, Installation, installations_of
from ..engine.tables.recording import engine_order
from ..engine.times import iso_time
from ..engine.use import DAY
from .costs import Costs
from .databases import NEEDS_NO_ALERTS, database_of
from .endings import is_fresh_from_overhaul
from .lives import life_tables
from .load import monthly_load
from .outlook import Outlook, Outlooks, Published, gather
from .results import CYCLE_LIMIT, WEAR, Dates, EnginePlan, Induction, Plan
from .schedule import schedule
from .timeline import Calendar, Pace

if TYPE_CHECKING:
    from ..state import FleetFile

log = logging.getLogger(__name__)

_SILENT_DAYS = 30
_DOUBTS = (*DOUBTS, "beyond_horizon", "extrapolating")


def _as_date(value: object) -> date | None:
    if value is None:
        return None
    if (text := iso_time(value)) is None:
        raise ValueError(f'"{value}" is no date, or not in one way only; write one such as 2026-12-20')
    return datetime.fromisoformat(text.upper()).date()


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    as_of: Annotated[date | None, BeforeValidator(_as_date)] = None
    months: int = Field(default=24, ge=1, le=360)
    turnaround: int = Field(default=90, ge=1, le=10_000)
    cost_ratio: float = Field(default=10, ge=1, le=1e6)
    slots: int | None = Field(default=None, ge=0, le=NUMBER)
    spares: int | None = Field(default=None, ge=0, le=NUMBER)
    utilisation: float = Field(default=1, ge=0.01, le=100)

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """What is None takes its default."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ").replace("Input", "it")
            raise InputError(f"--{str(problem['loc'][0]).replace('_', '-')}: {cause}") from None


def _midnight(day: date) -> float:
    return (day - date(1970, 1, 1)).days * DAY


def _cause(outlook: Outlook, room: float) -> str:
    causes = outlook.forecast.causes
    if room <= outlook.forecast.rul.p50:
        return CYCLE_LIMIT
    return max(causes, key=lambda name: causes[name].first, default=WEAR)


def _age(outlook: Outlook) -> int:
    forecast = outlook.forecast
    return 0 if is_fresh_from_overhaul(forecast) else forecast.age or forecast.cycle


def _named(what: str, engines: Sequence[str]) -> list[str]:
    return [f"{what}: {listing(engines)}."] if engines else []


class _Planner:
    """Its arrays have a row for each engine that flies. `dated` are the rows of those with a daily use."""

    def __init__(self, outlooks: Outlooks, fleet: Mapping[str, Installation], options: Options) -> None:
        self._outlooks, self._fleet, self._options = outlooks, fleet, options
        self._flying = flying = sorted(outlooks.flying, key=lambda each: engine_order(each.forecast.engine))
        self._ids = [each.forecast.engine for each in flying]
        self._rows = [
            fleet.get(each.forecast.engine, Installation()).at(each.forecast.cycle) for each in flying
        ]
        times = np.array([each.flown for each in flying], float)
        self._misdated = far_ahead_of_the_fleet(times)
        times[self._misdated] = np.nan
        latest = time.time() if np.isnan(times).all() else np.nanmax(times)
        as_of = options.as_of or datetime.fromtimestamp(latest, UTC).date()
        self._calendar = Calendar(as_of, options.months)
        self._silent_days = np.nan_to_num((_midnight(as_of) - times) / DAY)

        stated = np.array([row.cycles_per_day for row in self._rows], float)
        self._use = np.where(
            np.isnan(stated), np.array([each.cycles_per_day for each in flying], float), stated
        )
        self._dated = dated = np.flatnonzero(self._use > 0)
        planned = self._use * options.utilisation
        since = self._silent_days * np.where(self._silent_days > 0, self._use, planned)
        self._pace = Pace(since, planned)
        self._dated_pace = Pace(since[dated], planned[dated])

        self._cycles = np.array([each.forecast.cycle for each in flying])
        limits = np.array([row.cycle_limit for row in self._rows], float)
        self._room: Floats = np.where(np.isnan(limits), np.inf, limits - self._cycles)
        self._tables = life_tables([each.forecast for each in flying])
        self._costs = [
            Costs(table, _age(each), room, options.cost_ratio)
            for table, each, room in zip(self._tables, flying, self._room, strict=True)
        ]

    def _where(self, chosen: Any) -> list[str]:
        return [self._ids[k] for k in np.flatnonzero(chosen)]

    def _date(self, k: int, cycles: Any) -> date:
        return self._calendar.date(float(self._pace.of(k).days(np.minimum(cycles, self._room[k]))))

    def _pull_at(self, k: int, cycles: float) -> int:
        return int(self._cycles[k] + min(cycles, self._room[k]))

    def _engine(self, k: int) -> EnginePlan:
        outlook, row, has_dates = self._flying[k], self._rows[k], self._use[k] > 0
        rul, best = outlook.forecast.rul, self._costs[k].best
        dates = {name: self._date(k, getattr(rul, name)) for name in Dates.model_fields if has_dates}
        return EnginePlan(
            engine=self._ids[k],
            cause=_cause(outlook, self._room[k]),
            cycles_per_day=None if np.isnan(use := self._pace.cycles_per_day[k]) else float(f"{use:.4g}"),
            pull_at=self._pull_at(k, best),
            removal=Dates(**dates) if has_dates else None,
            pull_on=self._date(k, best) if has_dates else None,
            cycle=outlook.forecast.cycle,
            cycle_limit=row.cycle_limit,
            aircraft=row.aircraft,
            position=row.position,
            flags=[flag for flag in outlook.forecast.flags if flag in _DOUBTS],
        )

    def _schedule(self, slots: int) -> tuple[list[Induction], list[str]]:
        dated, names = self._dated.tolist(), self._calendar.names
        due = np.array([self._flying[k].forecast.rul.p50 for k in dated])
        costs, ratio = [self._costs[k] for k in dated], self._options.cost_ratio
        columns, cycles = schedule(costs, due, self._dated_pace, self._calendar, slots, ratio)
        inductions = [
            Induction(
                engine=self._ids[k],
                month=names[column],
                pull_at=self._pull_at(k, own),
                pull_on=self._date(k, own),
            )
            for k, column, own in zip(dated, columns, cycles, strict=True)
            if column < len(names)
        ]
        left_over = [self._ids[k] for k, column in zip(dated, columns, strict=True) if column > len(names)]
        return sorted(inductions, key=lambda each: each.pull_on), left_over

    def _notes(self, unscheduled: Sequence[str]) -> list[str]:
        strangers = sorted(self._fleet.keys() - {*self._ids, *self._outlooks.retired}, key=engine_order)
        silent = (self._silent_days > _SILENT_DAYS) & (self._use > 0)
        return [
            *_named("Already at or past their cycle_limit, and due at once", self._where(self._room <= 0)),
            *_named(
                "Their cycles remaining count from their latest prediction; "
                "if they have flown since the fleet table was made, add a CSN column to it",
                self._where([isinstance(self._fleet.get(engine), CountingDown) for engine in self._ids]),
            ),
            *_named(
                "Last flown far later than the rest, which is not believed; check the year of that flight",
                self._where(self._misdated),
            ),
            *_named("Due, and no slot is left for them in time", unscheduled),
            *_named(
                "No daily use is known, so they have no dates and are in no month; give their cycles_per_day",
                self._where(np.isnan(self._use)),
            ),
            *_named("At 0 cycles a day, so they have no dates", self._where(self._use == 0)),
            *_named(
                "In the fleet table with no prediction, so they are not planned; check their ids", strangers
            ),
            *_named(
                f"Silent for over {_SILENT_DAYS} days, and taken to have flown on; "
                "if they retired, send a removal, and give --alerts unless the source is a fleet file",
                self._where(silent),
            ),
            *_named(
                "Overhauled and not flown since, so they are planned as new",
                self._where([is_fresh_from_overhaul(each.forecast) for each in self._flying]),
            ),
            *self._outlooks.notes,
        ]

    def plan(self) -> Plan:
        options, dated = self._options, self._dated
        if self._ids and np.isnan(self._use).all():
            unmatched = f" (it has {listing(self._fleet)}, and the predictions {listing(self._ids)})"
            raise InputError(
                "no engine's daily use is known; give --fleet FILE, a table of engine and cycles_per_day"
                + unmatched * bool(self._fleet and self._fleet.keys().isdisjoint(self._ids))
                + ", or predictions whose readings had a time, over a day or more"
            )
        inductions, unscheduled = (None, None) if options.slots is None else self._schedule(options.slots)
        engines = [*map(self._engine, range(len(self._ids)))]
        load = self._tables[dated], self._room[dated], self._dated_pace, self._calendar
        return Plan(
            **options.model_dump(exclude={"as_of", "months"}),
            as_of=self._calendar.as_of,
            engines=sorted(engines, key=lambda each: (0, each.removal.p50) if each.removal else (1,)),
            months=monthly_load(*load, options.turnaround, options.spares),
            schedule=inductions,
            unscheduled=unscheduled,
            unknown_use=self._where(np.isnan(self._use)),
            retired=sorted(self._outlooks.retired, key=engine_order),
            notes=self._notes(unscheduled or ()),
        )


def plan_of(outlooks: Outlooks, fleet: Mapping[str, Installation], options: Options) -> Plan:
    return _Planner(outlooks, fleet, options).plan()


def _outlooks(source: Any, alerts: Published, until: float) -> Outlooks:
    if (path := database_of(source)) is None:
        return gather(source, alerts, until)
    from .stored import stored_outlooks  # It needs POSIX, and the other sources do not.

    outlooks = stored_outlooks(path, until)
    if not isinstance(alerts, tuple) or alerts:
        log.info("%s", NEEDS_NO_ALERTS)
    return outlooks


def plan(
    predictions: "Published | FleetFile",
    *,
    fleet: Mapping[Any, Any] | DataFrame | None = None,
    alerts: Published = (),
    as_of: date | str | None = None,
    months: int | None = None,
    turnaround: int | None = None,
    cost_ratio: float | None = None,
    slots: int | None = None,
    spares: int | None = None,
    utilisation: float | None = None,
) -> Plan:
    """Turn predictions into removal dates and shop load, as `onwing plan` does, with its flags and defaults.

    `fleet` is a table, or maps each engine to its fields. `alerts` tell which engines have retired.
    A fleet file, by its path or as a `FleetFile`, needs none.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> predictions = Fleet(model).update_many(flights.of_engines(["1", "5"]))
    >>> use = {"1": {"cycles_per_day": 1.0}, "5": {"cycles_per_day": 1.0}}
    >>> result = plan(predictions, fleet=use, as_of="2026-03-01")
    >>> [(each.engine, f"{each.removal.p50:%B}") for each in result.engines]
    [('5', 'May'), ('1', 'July')]
    """
    options = Options.of(
        as_of=as_of,
        months=months,
        turnaround=turnaround,
        cost_ratio=cost_ratio,
        slots=slots,
        spares=spares,
        utilisation=utilisation,
    )
    installations = {} if fleet is None else installations_of(fleet)
    until = _midnight(options.as_of) + DAY if options.as_of else np.inf
    return plan_of(_outlooks(predictions, alerts, until), installations, options)
