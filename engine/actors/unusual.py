"""The readings that do not simply follow their engine's last. The ledger leaves each of them to this."""

from ..arrays import Ints, Row, ints
from ..blueprint import Blueprint
from . import ledger
from . import numbering as counter
from .events import EventHandler
from .last import EARLIER, LATER, UNKNOWN, order_of
from .pending import Pending
from .table import ActorTable

ESTABLISHED = 8
"""After so many readings, an engine's first cycle is no longer thought to have been mistyped."""
OLD_COUNTER_READINGS = 1000
"""For so many readings after a counter has started again by itself, the old one may still come back."""


def _is_a_first_reading(stamp: Row, numbering: Row) -> bool:
    """Such a reading shows that the history is being sent again."""
    return int(stamp["fingerprint"]) & 0xFFFFFFFF in numbering["firsts"].tolist()


class UnusualReadings:
    def __init__(self, blueprint: Blueprint, table: ActorTable, events: EventHandler) -> None:
        self._blueprint, self._table, self._events = blueprint, table, events

    def judge(self, cycle: int, time: str | None, stamp: Row) -> int:
        """Refuse the reading, or make its actor ready for the ledger to look at it again."""
        table, slot, usual = self._table, int(stamp["slot"]), int(stamp["usual"])
        entry, numbering = table["ledger"][slot], table["numbering"][slot]
        order, last = order_of(time, table["last"][slot]), int(entry["cycle"])
        if self._is_of_an_ended_life(cycle, order, stamp):
            stamp["cycle"] = table["recall"][slot]["ended"]
            return ledger.ENDED
        if entry["overhauled"] == ledger.RETIRED:  # The id is used again, for a new engine.
            table["recall"][slot]["restarts"] += cycle <= last
            table["ledger"][slot] = table["numbering"][slot] = last = 0
            stamp["usual"] = usual = self._blueprint.model.time_scale.cadence
        elapsed, remedy = (
            cycle - last if entry["seen"] else self._blueprint.model.time_scale.cadence,
            counter.NONE,
        )
        if self._resumes_the_old_counter(slot, cycle, elapsed, usual):
            remedy = counter.GO_BACK
        elif not 0 < elapsed <= self._blueprint.max_jump and not (
            remedy := self._remedy(cycle, order, stamp)
        ):
            stamp["cycle"] = last
            return ledger.LATE if elapsed < 0 else ledger.JUMP

        if remedy == counter.GO_BACK:
            self._go_back(slot, stamp)
        elif remedy in (counter.START_AGAIN, counter.START_AGAIN_LATER):
            self._start_again(slot, stamp, order)
        else:
            self._go_on(slot, cycle, elapsed, int(numbering["run"]) * usual if remedy else elapsed, stamp)
        return ledger.ACCEPTED

    def _is_of_an_ended_life(self, cycle: int, order: int, stamp: Row) -> bool:
        """Whether the flight is sent again, or late, after its life's overhaul or removal."""
        table, slot, usual = self._table, stamp["slot"], int(stamp["usual"])
        entry, numbering, recall = table["ledger"][slot], table["numbering"][slot], table["recall"][slot]
        last, ended, is_recalled = int(entry["cycle"]), int(recall["ended"]), stamp["mark"] in recall["marks"]
        if not entry["overhauled"]:
            is_leap = cycle - last > counter.LEAP * usual
            return last < cycle <= ended and (
                order == EARLIER or (order == UNKNOWN and is_leap and is_recalled)
            )
        if not entry["fingerprint"]:
            return False
        if order == EARLIER and not ended < cycle <= ended + counter.LEAP * usual:
            return True
        # A new life's first reading may bear the cycle of its overhaul.
        was_flown_before_the_end = last < cycle <= ended - (entry["overhauled"] == ledger.OVERHAULED)
        is_resent = order != LATER and cycle <= last and _is_a_first_reading(stamp, numbering)
        goes_on = counter.follows_refused(numbering, cycle, usual) or (
            numbering["run"] and cycle == numbering["refused"]
        )
        if was_flown_before_the_end or is_resent or (goes_on and cycle <= max(last, ended)):
            counter.note_refusal(numbering, cycle, usual, counter.NONE, True)
            return True
        return order != LATER and cycle <= last and is_recalled

    def _remedy(self, cycle: int, order: int, stamp: Row) -> int:
        """For a reading that is late or too far ahead."""
        table, slot, usual = self._table, stamp["slot"], int(stamp["usual"])
        entry, numbering = table["ledger"][slot], table["numbering"][slot]
        last = int(entry["cycle"])
        suggestion = counter.suggested(numbering, cycle, last)
        if order == EARLIER and suggestion in (counter.NONE, counter.START_AGAIN):
            if cycle <= table["recall"][slot]["ended"]:  # More of an old life may follow, beyond the present.
                counter.note_refusal(numbering, cycle, usual, counter.NONE, True)
            return counter.NONE
        if suggestion == counter.START_AGAIN and order == UNKNOWN and self._may_be_early_flights(slot, cycle):
            suggestion = counter.START_AGAIN_LATER
        is_resent = cycle < last and order != LATER and _is_a_first_reading(stamp, numbering)
        return counter.note_refusal(numbering, cycle, usual, suggestion, is_resent)

    def _may_be_early_flights(self, slot: int, cycle: int) -> bool:
        """Of an engine first seen in mid-life. A counter that no life could reach is likelier to have been reset."""
        entry, lowest = self._table["ledger"][slot], self._table["numbering"][slot]["lowest"]
        young, longest = self._blueprint.young, self._blueprint.model.method.longest_life
        is_reset = cycle <= young and lowest > longest
        return cycle < lowest and lowest > young and entry["seen"] > ESTABLISHED and not is_reset

    def _resumes_the_old_counter(self, slot: int, cycle: int, elapsed: int, usual: int) -> bool:
        numbering, pending = self._table["numbering"][slot], self._table.pending.get(slot)
        return (
            bool(pending and pending.saved and not numbering["landing"])
            and numbering["since"] < OLD_COUNTER_READINGS
            and elapsed > counter.LEAP * usual
            and 0 < cycle - numbering["take_off"] <= counter.LEAP * int(numbering["pace"])
        )

    def _go_on(self, slot: int, cycle: int, counted: int, elapsed: int, stamp: Row) -> None:
        """`counted` is how far the counter has moved, and `elapsed` how far the engine has."""
        entry, numbering = self._table["ledger"][slot], self._table["numbering"][slot]
        if counted > counter.LEAP * stamp["usual"]:
            if counter.is_new_leap(numbering):
                self._save(slot, stamp["usual"])
                stamp["leap"] = True
            numbering["landing"] = cycle
        entry["origin"], stamp["elapsed"] = entry["origin"] + counted - elapsed, elapsed
        self._events.apply_before(slot, cycle, cycle - elapsed if entry["seen"] else 0)

    def _start_again(self, slot: int, stamp: Row, order: int) -> None:
        table, entry = self._table, self._table["ledger"][slot]
        self._save(slot, stamp["usual"])
        stamp["told"], table["alert"][slot] = table["alert"][slot]["level"] + 1, 0
        table.pending[slot] = Pending(saved=b"" if order == LATER else table.pending[slot].saved)
        entry["origin"], entry["seen"], entry["fingerprint"], table["recall"][slot]["due"] = 0, 0, 0, 0

    def _save(self, slot: int, usual: int) -> None:
        table, numbering = self._table, self._table["numbering"][slot]
        pending = table.pending.setdefault(slot, Pending())
        pending.saved, pending.since_saved, numbering["landing"] = b"", [], 0
        (pending.saved,) = table.export(ints([slot]))
        numbering["take_off"], numbering["since"], numbering["pace"] = (
            table["ledger"][slot]["cycle"],
            0,
            usual,
        )

    def _go_back(self, slot: int, stamp: Row) -> None:
        table, pending = self._table, self._table.pending[slot]
        stamp["told"] = table["alert"][slot]["level"] + 1
        table.load(ints([slot]), [pending.saved])
        self._events.wait(slot, pending.since_saved)

    def forget_what_is_settled(self, slots: Ints) -> None:
        table = self._table
        for slot in table.pending.keys() & slots.tolist() if table.pending else ():
            pending, numbering = table.pending[slot], table["numbering"][slot]
            if pending.saved and not (
                counter.may_go_back(numbering)
                if numbering["landing"]
                else numbering["since"] < OLD_COUNTER_READINGS
            ):
                pending.saved, pending.since_saved = b"", []
            if not pending.saved and table["ledger"][slot]["cycle"] > pending.done_at:
                pending.done, pending.done_at = [], 0
            if pending == Pending():
                del table.pending[slot]
