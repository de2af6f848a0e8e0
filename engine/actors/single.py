"""One reading at a time, through the same steps as a batch, played from a tape."""

from typing import Any

import numpy as np
from msgspec.structs import astuple

from ..columns import STAMP
from ..kernels.jit import ready_to_play
from ..kernels.tape import recording
from ..messages import phase_as_text
from ..times import iso_time
from ..wire.text import TextSlot
from . import ledger
from .events import take_work
from .last import kept_phase, kept_time
from .phases import phase_codes
from .pool import ActorPool
from .refusals import refusal_for

_TEXT_BYTES = 2048
"""Room for an id in which every character is escaped."""


class SingleReadings:
    def __init__(self, pool: ActorPool) -> None:
        self._pool, self._is_possible = pool, pool.is_compiled and not pool.blueprint.model.phases
        self._cycles, self._codes, self._verdicts = (np.zeros(1, np.int64) for _ in range(3))
        self._stamps, self._values = np.zeros(1, STAMP), np.zeros((1, len(pool.blueprint.sent)))
        self._stamp_bytes = self._stamps.view(np.uint8)
        self._slots = self._stamps["slot"]
        self._engine, self._time, self._phase, self._work = self._texts = [
            TextSlot(_TEXT_BYTES) for _ in range(4)
        ]
        self._work.hold([])
        self._ledgers: Any = None

    def _record(self) -> None:
        """The tapes hold the actors' arrays, which are replaced as the fleet grows."""
        pool, stamps, values = self._pool, self._stamps, self._values
        with recording() as admission:
            pool.admit(0, ledger.Readings(self._cycles, self._codes, values), self._verdicts, stamps)
        with recording() as step:
            pool.remember(stamps, results := pool.step_actors(stamps, values))
            texts = [each.texts for each in self._texts]
            out, _ = pool.encoder.write(
                texts, stamps, results, pool.encoder.room(texts, 1, len(results.pairs))
            )
        self._write_again = lambda: pool.encoder.lines(texts, stamps, results)
        (self._admission,), (*self._step, self._writing) = ready_to_play(admission), ready_to_play(step)
        self._out, self._ledgers = out.data, pool.table["ledger"]
        self._times, self._phases = pool.table["last"]["time"], pool.table["last"]["phase"]

    def _take(self, message: object) -> int | None:
        """Put a usual reading of a known engine into the arrays, and give its actor's slot."""
        pool = self._pool
        if not self._is_possible or (reading := pool.decoder.usual_reading(message)) is None:
            return None
        if (slot := pool.table.slots.get(engine := str(reading.engine))) is None:
            return None
        time = None if reading.time is None else iso_time(reading.time)
        phase = None if reading.phase is None else phase_as_text(reading.phase)
        try:
            if not (self._engine.hold(engine) and self._time.hold(time) and self._phase.hold(phase)):
                return None
        except UnicodeError:
            return None
        self._cycles[0], self._codes[0] = reading.cycle, phase_codes([phase], 1)[0] if phase else 0
        self._stamp_bytes.fill(0)
        self._labels = kept_time(time), kept_phase(phase)
        self._values[0], self._slots[0], self._verdicts[0] = astuple(reading.values), slot, ledger.ACCEPTED
        return slot

    def answer(self, message: object) -> bytes | None:
        """The prediction's JSON, or b"" for a repeat. None says that nothing was done, and it needs a batch."""
        pool = self._pool
        if (slot := self._take(message)) is None:
            return None
        if pool.table.arrays["ledger"] is not self._ledgers:
            self._record()
        if not self._admission[0](*self._admission[1]):
            return None
        if (verdict := self._verdicts[0]) != ledger.ACCEPTED:
            if verdict == ledger.REPEAT:
                return b""
            raise refusal_for(verdict, self._cycles[0], self._stamps[0]["cycle"], pool.blueprint)
        self._times[slot], self._phases[slot] = self._labels
        if slot in pool.table.pending:
            pool.forget_what_is_settled(self._slots)
        if pool.blueprint.method.takes_work:
            has_work = pool.table["work"][slot] or pool.table["last work"][slot]
            self._work.hold(take_work(pool.table, self._slots).get(0, []) if has_work else [])
        for function, arguments in self._step:
            function(*arguments)
        length = self._writing[0](*self._writing[1])
        return bytes(self._out[:length]) if length <= len(self._out) else self._write_again()
