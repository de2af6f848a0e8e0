"""The actors of a fleet or of one partition: what `Fleet` and the workers both drive."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ..arrays import Floats, Ints, Rows
from ..blueprint import Blueprint
from ..columns import STAMP, Results, joined
from ..errors import RejectedError
from ..flights import Flights
from ..model import Model
from ..scenario import Scenario
from ..settings import Settings
from ..wire.ahead import with_levels
from ..wire.decode import Decoded, MessageDecoder
from ..wire.encode import PredictionEncoder, names_of
from . import last, ledger, present
from .alerts import AlertWriter, follow_levels
from .backend import BackendName, backend_named
from .compiling import compiling_announced_and_shared
from .events import Consequences, EventHandler, take_work
from .outcome import Outcome
from .phases import PhaseGatherer, phase_codes
from .record import keep_sample
from .refusals import refusal_for
from .table import NO_ROOM, ActorTable, actor_parts
from .unusual import UnusualReadings


@dataclass
class _Run:
    """A batch on its way through. The arrays have a row for each reading, and `work` is by those rows."""

    flights: Flights
    positions: Ints
    verdicts: Ints
    stamps: Rows
    results: list[Results] = field(default_factory=list)
    consequences: Consequences = field(default_factory=Consequences)
    work: dict[int, list[str]] = field(default_factory=dict)


class ActorPool:
    def __init__(self, model: Model, settings: Settings, backend: BackendName = "compiled") -> None:
        self.blueprint = blueprint = Blueprint(model, settings)
        self.is_compiled = backend == "compiled"
        self.table = ActorTable(actor_parts(blueprint), settings.stream.max_engines)
        self.decoder, self.encoder = MessageDecoder(blueprint.sent), PredictionEncoder(names_of(blueprint))
        self._backend = backend_named(backend, blueprint)
        self._rules = ledger.Rules(model.time_scale.cadence, blueprint.max_jump)
        self.alerts = AlertWriter(model.id, blueprint.sensors, blueprint.lead_times, settings.stream.drivers)
        self._gather = PhaseGatherer(blueprint, self.table) if model.phases else None
        self._events = self._handler_of(self.table)
        self._unusual = UnusualReadings(blueprint, self.table, self._events)

    def _handler_of(self, actors: ActorTable) -> EventHandler:
        maintained = self._backend.filter if self.blueprint.method.takes_work else None
        return EventHandler(self.blueprint, actors, maintained, self.alerts)

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first message does not wait for them."""
        with compiling_announced_and_shared(self.blueprint, self.is_compiled):
            self.answer_nothing()

    def answer_nothing(self) -> None:
        """It calls every kernel."""
        self.json_lines(self.process(self.decoder.decode([])))

    def json_lines(self, outcome: Outcome) -> bytes:
        lines = self.encoder(
            outcome.engines, outcome.times, outcome.phases, outcome.work, outcome.stamps, outcome.results
        )
        return with_levels(lines, self.blueprint.limits, outcome.levels) if outcome.levels else lines

    def most_at_risk(self, count: int) -> list[tuple[str, float, float]]:
        """The engine, median RUL and health of the actors nearest to failure. Any thread may ask."""
        engines = list(self.table.engines)
        ledgers = self.table["ledger"][: len(engines)].copy()
        slots = np.flatnonzero(ledgers["predicted"])
        nearest = slots[np.argsort(ledgers["rul"][slots], kind="stable")[:count]]
        return [(engine, ledgers["rul"][k], ledgers["health"][k]) for k in nearest if (engine := engines[k])]

    def forecast(self, engines: Iterable[str], scenario: Scenario | None = None) -> Outcome:
        """The present prediction of each of these engines that has flown and has not retired. Nothing changes."""
        slots, has_flown = self.table.slots, present.has_flown(self.table["ledger"])
        chosen = [engine for engine in dict.fromkeys(engines) if engine in slots and has_flown[slots[engine]]]
        actors = self.table.copy_of(chosen)
        for slot in actors.pending:  # Work may have waited for the very cycle that the engine is at.
            self._handler_of(actors).apply_before(slot, int(actors["ledger"][slot]["cycle"]) + 1)
        return present.forecast(actors, self.blueprint, self._backend, scenario)

    def process(self, batch: Decoded) -> Outcome:
        flights, rejected, events, start = batch.flights, dict(batch.refused), [], 0
        run = _Run(
            flights,
            batch.positions,
            ledger.screen(flights.cycles, flights.values),
            np.zeros(len(flights), STAMP),
        )
        readings = ledger.Readings(flights.cycles, phase_codes(flights.phases, len(flights)), flights.values)
        for (end, event), position in zip(flights.events, batch.event_positions, strict=True):
            if end > start:
                self._take_readings(run, readings, start, end)
            start = end
            try:
                self._events.take(event, run.consequences)
                events.append(event)
                run.consequences.place_alerts(position)
            except RejectedError as refusal:
                rejected[position] = refusal
        self._take_readings(run, readings, start, len(flights))

        verdicts, stamps, work, positions, touched = (
            run.verdicts,
            run.stamps,
            run.work,
            batch.positions,
            set(),
        )
        accepted = verdicts == ledger.ACCEPTED
        for row in np.flatnonzero(~accepted & (verdicts != ledger.REPEAT)).tolist():
            refusal = refusal_for(verdicts[row], flights.cycles[row], stamps[row]["cycle"], self.blueprint)
            rejected[int(positions[row])] = refusal
            if refusal.reason in ("late", "jump"):
                touched.add(flights.engines[row])
        if not accepted.all():
            flights, stamps, positions = flights.take(accepted), stamps[accepted], positions[accepted]
            work = dict(zip((np.cumsum(accepted)[list(work)] - 1).tolist(), work.values(), strict=True))
        return Outcome(
            engines=flights.engines,
            times=flights.times,
            phases=flights.phases,
            positions=positions,
            stamps=stamps,
            results=joined(run.results),
            work=work,
            rejected=dict(sorted(rejected.items())),
            repeats=int(np.count_nonzero(verdicts == ledger.REPEAT)),
            events=events,
            alerts=run.consequences.alerts,
            alert_positions=run.consequences.alert_positions,
            scores=run.consequences.scores,
            far_events=run.consequences.far_events,
            touched=touched.union(self.table.tidy()),
        )

    def _take_readings(self, run: _Run, readings: ledger.Readings, start: int, end: int) -> None:
        """Admit and answer rows with no event among them."""
        engines, verdicts, stamps = run.flights.engines[start:end], run.verdicts[:end], run.stamps[:end]
        slots, sound = stamps["slot"], verdicts[start:] == ledger.ACCEPTED
        slots[start:][sound] = self.table.find(engines if sound.all() else list(compress(engines, sound)))
        verdicts[start:][sound & (slots[start:] == NO_ROOM)] = ledger.FULL
        row = start
        while (row := self.admit(row, readings, verdicts, stamps)) < end:
            # An actor may be saved or put back here, so it has to have answered its earlier readings.
            if (verdicts[start:row][slots[start:row] == slots[row]] == ledger.ACCEPTED).any():
                self._answer(run, start, row)
                start = row
            time = run.flights.times[row] if run.flights.times else None
            verdicts[row] = self._unusual.judge(int(readings.cycles[row]), time, stamps[row])
        self._answer(run, start, end)

    def _answer(self, run: _Run, start: int, end: int) -> None:
        """Step the actors through those of these rows that were admitted."""
        flights, accepted = run.flights, run.verdicts[start:end] == ledger.ACCEPTED
        stamps, values, rows = (
            run.stamps[start:end],
            flights.values[start:end],
            start + np.flatnonzero(accepted),
        )
        times, phases = (each and each[start:end] for each in (flights.times, flights.phases))
        if len(rows) < end - start:
            stamps, values = stamps[accepted], values[accepted]
            times, phases = (each and list(compress(each, accepted)) for each in (times, phases))
        if self._gather:
            results = self._gather(stamps, values, phases or [None] * len(rows), self.step_actors)
        else:
            results = self.step_actors(stamps, values)
        self.remember(stamps, results)
        last.note_labels(self.table["last"], stamps["slot"], times, phases)
        if self.blueprint.method.takes_work:
            run.work |= {int(rows[i]): done for i, done in take_work(self.table, stamps["slot"]).items()}
        for i in np.flatnonzero(results.summary["alert"] != results.summary["previous_alert"]).tolist():
            engine, cycle = flights.engines[int(rows[i])], int(stamps[i]["cycle"])
            run.consequences.alerts.append(
                self.alerts.changed(engine, cycle, times[i] if times else None, results, i)
            )
            run.consequences.place_alerts(int(run.positions[rows[i]]))
        self.forget_what_is_settled(stamps["slot"])
        run.results.append(results)

    def admit(self, start: int, readings: ledger.Readings, verdicts: Ints, stamps: Rows) -> int:
        books = ledger.Books(*map(self.table.arrays.__getitem__, ("ledger", "numbering", "phases", "recall")))
        return ledger.admit(start, readings, books, self._rules, verdicts, stamps)

    def step_actors(self, stamps: Rows, values: Floats) -> Results:
        self._backend.step(self.table, stamps, values, results := self.blueprint.new_results(len(stamps)))
        return results

    def remember(self, stamps: Rows, results: Results) -> None:
        """Note the predictions in their actors, and add the alert levels."""
        table, rules = self.table, self.blueprint.settings.alerts
        ledger.note_predictions(stamps, results.summary, results.quantiles, table["ledger"])
        last.note_flags(
            stamps,
            results.summary,
            results.sensor_states,
            table["last"].view(last.LAST_FLAGS),
            table["last sensors"],
        )
        keep_sample(stamps, results.summary, results.quantiles, table["record"])
        follow_levels(stamps, results, table["alert"], rules.raise_risk, rules.clear_risk, rules.patience)

    def forget_what_is_settled(self, slots: Ints) -> None:
        self._unusual.forget_what_is_settled(slots)
