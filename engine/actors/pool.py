"""The actors of a fleet or of one partition: what `Fleet` and the workers both drive."""

from itertools import compress, repeat
from typing import Any, Literal, Protocol

import numpy as np

from ..arrays import Floats, Ints, Rows
from ..blueprint import Blueprint
from ..columns import STAMP, Results, joined
from ..errors import InputError, RejectedError
from ..flights import Flights
from ..messages import Alert
from ..model import Model
from ..settings import Settings
from ..wire.decode import Decoded, MessageDecoder
from ..wire.encode import PredictionEncoder
from . import ledger
from .alerts import AlertWriter, follow_levels
from .compiled import CompiledBackend
from .compiling import compiling_announced_and_shared
from .events import EventHandler, take_work
from .outcome import Outcome
from .phases import PhaseGatherer, phase_codes
from .record import keep_sample
from .refusals import refusal_for
from .table import NO_ROOM, ActorTable, actor_parts

BackendName = Literal["compiled", "reference"]


class Backend(Protocol):
    filter: Any
    """The method's own, compiled or plain."""

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None: ...


def _backend(name: BackendName, blueprint: Blueprint) -> Backend:
    if name == "compiled":
        return CompiledBackend(blueprint)
    if name == "reference":
        from .reference import ReferenceBackend

        return ReferenceBackend(blueprint)
    raise InputError(f'there is no backend "{name}"; choose compiled or reference')


class ActorPool:
    def __init__(self, model: Model, settings: Settings, backend: BackendName = "compiled") -> None:
        self.blueprint = blueprint = Blueprint(model, settings)
        self.is_compiled = backend == "compiled"
        self.table = ActorTable(actor_parts(blueprint), settings.stream.max_engines)
        self.decoder, self.encoder = MessageDecoder(blueprint.sent), PredictionEncoder(blueprint)
        self._backend, self._rules = (
            _backend(backend, blueprint),
            ledger.Rules(model.time_scale.cadence, blueprint.max_jump),
        )
        self._alerts = AlertWriter(model.id, blueprint.sensors, blueprint.lead_times, settings.stream.drivers)
        self._gather = PhaseGatherer(blueprint, self.table) if model.phases else None
        self._events = EventHandler(
            blueprint, self.table, self._backend.filter if blueprint.method.takes_work else None, self._alerts
        )

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first message does not wait for them."""
        with compiling_announced_and_shared(self.blueprint, self.is_compiled):
            self.answer_nothing()

    def answer_nothing(self) -> None:
        """It calls every kernel."""
        self.json_lines(self.process(self.decoder.decode([])))

    def json_lines(self, outcome: Outcome) -> bytes:
        return self.encoder(
            outcome.engines, outcome.times, outcome.phases, outcome.work, outcome.stamps, outcome.results
        )

    def most_at_risk(self, count: int) -> list[tuple[str, float, float]]:
        """The engine, median RUL and health of the actors nearest to failure. Any thread may ask."""
        engines = list(self.table.engines)
        ledgers = self.table["ledger"][: len(engines)].copy()
        slots = np.flatnonzero(ledgers["predicted"])
        nearest = slots[np.argsort(ledgers["rul"][slots], kind="stable")[:count]]
        return [(engine, ledgers["rul"][k], ledgers["health"][k]) for k in nearest if (engine := engines[k])]

    def process(self, batch: Decoded) -> Outcome:
        flights, rejected = batch.flights, batch.refused
        verdicts, stamps = ledger.screen(flights.cycles, flights.values), np.zeros(len(flights), STAMP)
        results, start, events, alerts, scores, work = [], 0, [], [], [], {}
        for (end, event), position in zip(flights.events, batch.event_positions, strict=True):
            if end > start:
                results.append(self._step(flights, slice(start, end), verdicts, stamps, alerts, work))
            start = end
            try:
                self._events.apply(event, alerts, scores)
                events.append(event)
            except RejectedError as refusal:
                rejected[position] = refusal
        results.append(self._step(flights, slice(start, len(flights)), verdicts, stamps, alerts, work))

        accepted, doubting = verdicts == ledger.ACCEPTED, set()
        for row in np.flatnonzero(~accepted & (verdicts != ledger.REPEAT)).tolist():
            refusal = refusal_for(verdicts[row], flights.cycles[row], stamps[row]["cycle"], self.blueprint)
            rejected[int(batch.positions[row])] = refusal
            if verdicts[row] in (ledger.LATE, ledger.JUMP):
                doubting.add(flights.engines[row])
        positions = batch.positions
        if not accepted.all():
            flights, stamps, positions = flights.take(accepted), stamps[accepted], positions[accepted]
            work = dict(zip((np.cumsum(accepted)[list(work)] - 1).tolist(), work.values(), strict=True))
        return Outcome(
            engines=flights.engines,
            times=flights.times,
            phases=flights.phases,
            positions=positions,
            stamps=stamps,
            results=joined(results),
            rejected=dict(sorted(rejected.items())),
            repeats=int(np.count_nonzero(verdicts == ledger.REPEAT)),
            events=events,
            alerts=alerts,
            scores=scores,
            doubting=doubting,
            work=work,
        )

    def _step(
        self,
        flights: Flights,
        rows: slice,
        verdicts: Ints,
        stamps: Rows,
        alerts: list[Alert],
        work: dict[int, list[str]],
    ) -> Results:
        """Admit and answer a run of readings with no event among them."""
        engines, values, verdicts, stamps = (
            flights.engines[rows],
            flights.values[rows],
            verdicts[rows],
            stamps[rows],
        )
        sound = verdicts == ledger.ACCEPTED
        stamps["slot"][sound] = self.table.find(engines if sound.all() else list(compress(engines, sound)))
        verdicts[sound & (stamps["slot"] == NO_ROOM)] = ledger.FULL
        phases = flights.phases[rows] if flights.phases else None
        self.admit(flights.cycles[rows], phase_codes(phases, len(values)), values, verdicts, stamps)

        accepted = verdicts == ledger.ACCEPTED
        if not accepted.all():
            stamps, values = stamps[accepted], values[accepted]
        if self._gather:
            results = self._gather(
                stamps, values, list(compress(phases or repeat(None), accepted)), self._predict
            )
        else:
            results = self._predict(stamps, values)
        self.remember(stamps, results)
        answered = rows.start + np.flatnonzero(accepted)
        if self.blueprint.method.takes_work:
            work |= {
                int(answered[i]): done for i, done in take_work(self.table["work"], stamps["slot"]).items()
            }
        for i in np.flatnonzero(results.summary["alert"] != results.summary["previous_alert"]).tolist():
            row = int(answered[i])
            time = flights.times[row] if flights.times else None
            alerts.append(
                self._alerts.changed(flights.engines[row], int(flights.cycles[row]), time, results, i)
            )
        return results

    def admit(self, cycles: Ints, codes: Ints, values: Floats, verdicts: Ints, stamps: Rows) -> None:
        parts = self.table["ledger"], self.table["numbering"], self.table["phases"]
        ledger.admit(cycles, codes, values, *parts, self._rules, verdicts, stamps)

    def step_actors(self, stamps: Rows, values: Floats) -> Results:
        self._backend.step(self.table, stamps, values, results := self.blueprint.new_results(len(stamps)))
        return results

    def remember(self, stamps: Rows, results: Results) -> None:
        """Note the predictions in their actors, and add the alert levels."""
        ledger.note_predictions(stamps, results, self.table["ledger"])
        keep_sample(stamps, results, self.table["record"])
        rules = self.blueprint.settings.alerts
        follow_levels(
            stamps, results, self.table["alert"], rules.raise_risk, rules.clear_risk, rules.patience
        )

    def _predict(self, stamps: Rows, values: Floats) -> Results:
        """Step the actors, and stop wherever a filter has to be saved or restored between two of its readings."""
        start, slots, parts = 0, stamps["slot"], []

        def step_until(end: int) -> None:
            parts.append(self.step_actors(stamps[start:end], values[start:end]))

        for row in np.flatnonzero(stamps["checkpoint"]).tolist():
            if slots[row] in slots[start:row]:
                step_until(row)
                start = row
            self.table.checkpoint(slots[row], stamps[row]["checkpoint"])
        step_until(len(stamps))
        return joined(parts)
