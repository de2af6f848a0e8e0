"""The actors of a fleet or of one partition: what `Fleet` and the workers both drive."""

from itertools import compress
from typing import Literal, Protocol

import numpy as np

from ..arrays import Floats, Ints, Rows
from ..columns import TURN, Results, joined
from ..errors import InputError, RejectedError
from ..flights import Flights
from ..messages import Event
from ..model import Model
from ..settings import Settings
from ..wire.decode import Decoded, MessageDecoder
from ..wire.encode import PredictionEncoder
from . import ledger
from .compiled import CompiledBackend
from .outcome import Outcome
from .plan import Plan
from .table import NO_ROOM, ActorTable

BackendName = Literal["compiled", "reference"]


class Backend(Protocol):
    def step(self, actors: ActorTable, turns: Rows, values: Floats, results: Results) -> None: ...


def _backend(name: BackendName, plan: Plan) -> Backend:
    if name == "compiled":
        return CompiledBackend(plan)
    if name == "reference":
        from ..reference.actor import ReferenceBackend

        return ReferenceBackend(plan)
    raise InputError(f'there is no backend "{name}"; choose compiled or reference')


class ActorPool:
    def __init__(self, model: Model, settings: Settings, backend: BackendName = "compiled") -> None:
        self.plan = plan = Plan(model, settings)
        self.table = ActorTable(plan.parts, settings.stream.max_engines)
        self.decoder, self._encoder = MessageDecoder(plan.channels), PredictionEncoder(plan)
        self._backend = _backend(backend, plan)

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first message does not wait for them."""
        self.json_lines(self.process(self.decoder.decode([])))

    def json_lines(self, outcome: Outcome) -> bytes:
        return self._encoder(outcome.engines, outcome.times, outcome.turns, outcome.results)

    def most_at_risk(self, count: int) -> list[tuple[str, float, float]]:
        """The engine, median RUL and health of the actors nearest to failure. Any thread may ask."""
        engines = list(self.table.engines)
        ledgers = self.table["ledger"][: len(engines)].copy()
        slots = np.flatnonzero(ledgers["predicted"])
        nearest = slots[np.argsort(ledgers["rul"][slots], kind="stable")[:count]]
        return [(engine, ledgers["rul"][k], ledgers["health"][k]) for k in nearest if (engine := engines[k])]

    def process(self, batch: Decoded) -> Outcome:
        flights, rejected = batch.flights, batch.refused
        verdicts, turns = ledger.screen(flights.cycles, flights.values), np.empty(len(flights), TURN)
        results, start, events = [], 0, []
        for (end, event), position in zip(flights.events, batch.event_positions, strict=True):
            if end > start:
                results.append(self._step(flights, slice(start, end), verdicts, turns))
            start = end
            try:
                self._apply(event)
                events.append(event)
            except RejectedError as refusal:
                rejected[position] = refusal
        results.append(self._step(flights, slice(start, len(flights)), verdicts, turns))

        accepted = verdicts == ledger.ACCEPTED
        for row in np.flatnonzero(~accepted & (verdicts != ledger.REPEAT)):
            refusal = self._refusal(verdicts[row], flights.cycles[row], turns[row]["cycle"])
            rejected[int(batch.positions[row])] = refusal
        positions = batch.positions
        if not accepted.all():
            flights, turns, positions = flights.take(accepted), turns[accepted], positions[accepted]
        return Outcome(
            engines=flights.engines,
            times=flights.times,
            positions=positions,
            turns=turns,
            results=joined(results),
            rejected=dict(sorted(rejected.items())),
            repeats=int(np.count_nonzero(verdicts == ledger.REPEAT)),
            events=events,
        )

    def _step(self, flights: Flights, rows: slice, verdicts: Ints, turns: Rows) -> Results:
        """Admit and answer a run of readings with no event among them."""
        engines, values, verdicts, turns = (
            flights.engines[rows],
            flights.values[rows],
            verdicts[rows],
            turns[rows],
        )
        sound = verdicts == ledger.ACCEPTED
        turns["slot"][sound] = self.table.find(engines if sound.all() else list(compress(engines, sound)))
        verdicts[sound & (turns["slot"] == NO_ROOM)] = ledger.FULL
        max_jump = self.plan.settings.stream.max_jump
        ledger.admit(flights.cycles[rows], values, self.table["ledger"], max_jump, verdicts, turns)

        accepted = verdicts == ledger.ACCEPTED
        if not accepted.all():
            turns, values = turns[accepted], values[accepted]
        results = self.plan.new_results(len(turns))
        self._backend.step(self.table, turns, values, results)
        ledger.note_predictions(turns, results, self.table["ledger"])
        return results

    def _apply(self, event: Event) -> None:
        slot = self.table.slots.get(event.engine)
        if slot is not None and event.cycle < (last := self.table["ledger"][slot]["cycle"]):
            raise self._refusal(ledger.LATE, event.cycle, last)
        if event.event in ("failure", "removal"):
            self.table.remove(event.engine)
        elif event.event == "overhaul":
            if (slot := self.table.find([event.engine])[0]) == NO_ROOM:
                raise self._refusal(ledger.FULL, event.cycle, 0)
            record = self.table["ledger"][slot]
            record["seen"], record["predicted"], record["overhauled"] = 0, 0, 1

    def _refusal(self, verdict: int, cycle: int, last: int) -> RejectedError:
        stream = self.plan.settings.stream
        match verdict:
            case ledger.LATE:
                return RejectedError("late", f"cycle {cycle} is older than this engine's last, {last}")
            case ledger.CONFLICT:
                return RejectedError("conflict", f"cycle {cycle} has already come, with other values")
            case ledger.JUMP:
                return RejectedError("jump", f"cycle {cycle} is over {stream.max_jump} past the last, {last}")
            case ledger.FULL:
                return RejectedError(
                    "too_large", f"the fleet has its limit of {stream.max_engines:,} engines"
                )
            case _:
                return RejectedError("invalid", "a cycle or a value is out of range")
