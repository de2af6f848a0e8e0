"""The actors of a fleet or of one partition: what `Fleet` and the workers both drive."""

from itertools import compress
from typing import Literal, Protocol

import numpy as np

from ..arrays import Floats, Ints, Rows
from ..columns import STAMP, Results, joined
from ..errors import InputError, RejectedError
from ..flights import Flights
from ..health.faults import REBASING_READINGS
from ..messages import Alert, Event
from ..model import Model
from ..plan import Plan
from ..settings import Settings
from ..wire.decode import Decoded, MessageDecoder
from ..wire.encode import PredictionEncoder
from . import ledger
from .alerts import AlertWriter, follow_levels
from .compiled import CompiledBackend
from .numbering import UNCONFIRMED_READINGS
from .outcome import Outcome
from .record import LiveScore, keep_sample, score
from .table import NO_ROOM, ActorTable, actor_parts

BackendName = Literal["compiled", "reference"]


class Backend(Protocol):
    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None: ...


def _backend(name: BackendName, plan: Plan) -> Backend:
    if name == "compiled":
        return CompiledBackend(plan)
    if name == "reference":
        from .reference import ReferenceBackend

        return ReferenceBackend(plan)
    raise InputError(f'there is no backend "{name}"; choose compiled or reference')


class ActorPool:
    def __init__(self, model: Model, settings: Settings, backend: BackendName = "compiled") -> None:
        self.plan = plan = Plan(model, settings)
        self.table = ActorTable(actor_parts(plan), settings.stream.max_engines)
        self.decoder, self._encoder = MessageDecoder(plan.channels), PredictionEncoder(plan)
        self._backend, self._rules = (
            _backend(backend, plan),
            ledger.Rules(model.time_scale.cadence, plan.max_jump),
        )
        self._alerts = AlertWriter(model.id, plan.sensors, plan.lead_times, settings.stream.drivers)

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first message does not wait for them."""
        self.json_lines(self.process(self.decoder.decode([])))

    def json_lines(self, outcome: Outcome) -> bytes:
        return self._encoder(outcome.engines, outcome.times, outcome.stamps, outcome.results)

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
        results, start, events, alerts, scores = [], 0, [], [], []
        for (end, event), position in zip(flights.events, batch.event_positions, strict=True):
            if end > start:
                results.append(self._step(flights, slice(start, end), verdicts, stamps, alerts))
            start = end
            try:
                self._apply(event, alerts, scores)
                events.append(event)
            except RejectedError as refusal:
                rejected[position] = refusal
        results.append(self._step(flights, slice(start, len(flights)), verdicts, stamps, alerts))

        accepted, doubting = verdicts == ledger.ACCEPTED, set()
        for row in np.flatnonzero(~accepted & (verdicts != ledger.REPEAT)).tolist():
            refusal = self._refusal(verdicts[row], flights.cycles[row], stamps[row]["cycle"])
            rejected[int(batch.positions[row])] = refusal
            if verdicts[row] in (ledger.LATE, ledger.JUMP):
                doubting.add(flights.engines[row])
        positions = batch.positions
        if not accepted.all():
            flights, stamps, positions = flights.take(accepted), stamps[accepted], positions[accepted]
        return Outcome(
            engines=flights.engines,
            times=flights.times,
            positions=positions,
            stamps=stamps,
            results=joined(results),
            rejected=dict(sorted(rejected.items())),
            repeats=int(np.count_nonzero(verdicts == ledger.REPEAT)),
            events=events,
            alerts=alerts,
            scores=scores,
            doubting=doubting,
        )

    def _step(
        self, flights: Flights, rows: slice, verdicts: Ints, stamps: Rows, alerts: list[Alert]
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
        ledgers, numberings = self.table["ledger"], self.table["numbering"]
        ledger.admit(flights.cycles[rows], values, ledgers, numberings, self._rules, verdicts, stamps)

        accepted = verdicts == ledger.ACCEPTED
        if not accepted.all():
            stamps, values = stamps[accepted], values[accepted]
        results = self._predict(stamps, values)
        ledger.note_predictions(stamps, results, self.table["ledger"])
        keep_sample(stamps, results, self.table["record"])
        rules = self.plan.settings.alerts
        follow_levels(
            stamps, results, self.table["alert"], rules.raise_risk, rules.clear_risk, rules.patience
        )
        answered = rows.start + np.flatnonzero(accepted)
        for i in np.flatnonzero(results.summary["alert"] != results.summary["previous_alert"]).tolist():
            row = int(answered[i])
            time = flights.times[row] if flights.times else None
            alerts.append(
                self._alerts.changed(flights.engines[row], int(flights.cycles[row]), time, results, i)
            )
        return results

    def _predict(self, stamps: Rows, values: Floats) -> Results:
        """Step the actors, and stop wherever a filter has to be saved or restored between two of its readings."""
        start, slots, parts = 0, stamps["slot"], []

        def step_until(end: int) -> None:
            parts.append(self.plan.new_results(end - start))
            self._backend.step(self.table, stamps[start:end], values[start:end], parts[-1])

        for row in np.flatnonzero(stamps["checkpoint"]).tolist():
            if slots[row] in slots[start:row]:
                step_until(row)
                start = row
            self.table.checkpoint(slots[row], stamps[row]["checkpoint"])
        step_until(len(stamps))
        return joined(parts)

    def _apply(self, event: Event, alerts: list[Alert], scores: list[LiveScore]) -> None:
        table, slot = self.table, self.table.slots.get(event.engine)
        if (
            slot is not None
            and event.cycle < (last := table["ledger"][slot]["cycle"])
            and not self._may_be_in_time(slot, event)
        ):
            raise self._refusal(ledger.LATE, event.cycle, last)
        if event.event == "overhaul" and (slot := int(table.find([event.engine])[0])) == NO_ROOM:
            raise self._refusal(ledger.FULL, event.cycle, 0)
        if slot is None or event.event == "maintenance":
            return
        if event.event == "sensor_change":
            self._change_sensor(slot, event.sensor or "")
            return
        if level := table["alert"][slot]["level"]:
            alerts.append(self._alerts.ended(event, level))
        if event.event == "failure" and table["ledger"][slot]["seen"]:
            scores.append(score(table["record"][slot], event.cycle))
        if event.event == "overhaul":
            entry, table["alert"][slot] = table["ledger"][slot], 0
            entry["seen"], entry["predicted"], entry["overhauled"] = 0, 0, 1
        else:
            table.remove(event.engine)

    def _may_be_in_time(self, slot: int, event: Event) -> bool:
        """Whether it is late only by a leap of the counter that may yet be taken back."""
        numbering = self.table["numbering"][slot]
        return (
            numbering["since"] < UNCONFIRMED_READINGS
            and numbering["take_off"] <= event.cycle < numbering["landing"]
        )

    def _change_sensor(self, slot: int, name: str) -> None:
        """The new sensor's offset is found from the others, over its first readings."""
        if name in self.plan.sensors:
            memory = self.table["sensors"][slot, self.plan.sensors.index(name)]
            memory["rebasing"], memory["stepped"], memory["leaps"], memory["scatter"] = (
                REBASING_READINGS,
                0,
                0,
                1,
            )
        if name in self.plan.watched:
            self.table["window"][slot, self.plan.watched.index(name)] = np.nan

    def _refusal(self, verdict: int, cycle: int, last: int) -> RejectedError:
        match verdict:
            case ledger.LATE:
                return RejectedError("late", f"cycle {cycle} is older than this engine's last, {last}")
            case ledger.CONFLICT:
                return RejectedError(
                    "conflict",
                    f"cycle {cycle} has already come, with other values; "
                    "if the feed has one tag a message, join all of a cycle's channels into one message",
                )
            case ledger.JUMP:
                return RejectedError(
                    "jump", f"cycle {cycle} is over {self.plan.max_jump} past the last, {last}"
                )
            case ledger.FULL:
                return RejectedError(
                    "too_large",
                    f"the fleet has its limit of {self.plan.settings.stream.max_engines:,} engines",
                )
            case _:
                return RejectedError("invalid", "a cycle or a value is out of range")
