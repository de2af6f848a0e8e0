"""The readings whose cycle number does not simply follow the last. The ledger leaves each of them to this."""

from ..arrays import Ints, Row, ints
from . import ledger
from . import numbering as counter
from .pending import Pending
from .table import ActorTable


class UnusualReadings:
    def __init__(self, table: ActorTable, rules: ledger.Rules) -> None:
        self._table, self._rules = table, rules

    def judge(self, cycle: int, stamp: Row) -> int:
        """Refuse the reading, or make its actor ready for the ledger to look at it again."""
        slot, usual = int(stamp["slot"]), int(stamp["usual"])
        entry, numbering = self._table["ledger"][slot], self._table["numbering"][slot]
        last = stamp["cycle"] = int(entry["cycle"])
        elapsed, remedy = cycle - last if entry["seen"] else self._rules.cadence, counter.NONE
        if not 0 < elapsed <= self._rules.max_jump:
            is_resent = cycle < last and int(stamp["fingerprint"]) & 0xFFFFFFFF in numbering["firsts"]
            suggestion = counter.suggested(numbering, cycle, last)
            if not (remedy := counter.note_refusal(numbering, cycle, usual, suggestion, is_resent)):
                return ledger.LATE if elapsed < 0 else ledger.JUMP
        if remedy == counter.GO_BACK:
            self._go_back(slot, stamp)
            return ledger.ACCEPTED
        run = int(numbering["run"])
        if remedy == counter.START_AGAIN:
            elapsed, entry["origin"], entry["seen"] = self._rules.cadence, 0, 0
        elif elapsed > counter.LEAP * usual:
            if counter.is_new_leap(numbering):
                self._save(slot, usual)
                stamp["leap"] = True
            numbering["landing"] = cycle
        if remedy == counter.RENUMBER:
            elapsed = run * usual
            entry["origin"] += cycle - last - elapsed
        stamp["elapsed"] = elapsed
        return ledger.ACCEPTED

    def _save(self, slot: int, usual: int) -> None:
        table, numbering = self._table, self._table["numbering"][slot]
        pending = table.pending.setdefault(slot, Pending())
        pending.saved, numbering["landing"] = b"", 0
        (pending.saved,) = table.export(ints([slot]))
        numbering["take_off"], numbering["since"], numbering["pace"] = (
            table["ledger"][slot]["cycle"],
            0,
            usual,
        )

    def _go_back(self, slot: int, stamp: Row) -> None:
        table = self._table
        stamp["told"] = table["alert"][slot]["level"] + 1
        table.load(ints([slot]), [table.pending[slot].saved])

    def forget_what_is_settled(self, slots: Ints) -> None:
        table = self._table
        for slot in table.pending.keys() & slots.tolist() if table.pending else ():
            if not counter.may_go_back(table["numbering"][slot]):
                del table.pending[slot]
