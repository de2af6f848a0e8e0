"""What each event does to its engine's actor."""

from bisect import insort
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from ..arrays import Ints
from ..blueprint import Blueprint
from ..errors import RejectedError, listing
from ..health.faults import MOST_UNSEEN_DRIFT, REBASING_READINGS
from ..health.recovery import MOST_AFTER
from ..messages import Alert, Event, LastPrediction, plain_word
from ..methods.interface import Maintained
from . import ledger
from .alerts import AlertWriter
from .last import EARLIER, order_of
from .numbering import LEAP, UNCONFIRMED_READINGS
from .pending import MOST_EVENTS, Pending, Work
from .record import LiveScore, score
from .refusals import refusal_for
from .table import NO_ROOM, ActorTable

FAR_AHEAD = 30
"""In the engine's usual intervals. Work that lies farther ahead of its flights may have a mistyped cycle."""


@dataclass
class Consequences:
    alerts: list[Alert] = field(default_factory=list)
    alert_positions: list[int] = field(default_factory=list)
    scores: list[LiveScore] = field(default_factory=list)
    far_events: list[str] = field(default_factory=list)

    def place_alerts(self, position: int) -> None:
        """Note the message that brought the latest ones."""
        self.alert_positions += [position] * (len(self.alerts) - len(self.alert_positions))


def far_ahead(engine: str, what: str, cycle: int, present: int, usual: int) -> list[str]:
    """A line for the log, if the work is suspiciously far ahead."""
    return [
        f"engine {listing([engine])}: the {listing([what])} at cycle {cycle:,} is {cycle - present:,} "
        "cycles ahead of its last flight, and waits for the flights to reach it; check its cycle"
    ] * (cycle - present > FAR_AHEAD * usual)


class EventHandler:
    def __init__(
        self, blueprint: Blueprint, table: ActorTable, method: Maintained | None, alerts: AlertWriter
    ) -> None:
        self._blueprint, self._table, self._method, self._alerts = blueprint, table, method, alerts

    def take(self, event: Event, consequences: Consequences) -> None:
        """Raises RejectedError for an event that is refused."""
        table = self._table
        if event.event == "withdraw":
            raise RejectedError("invalid", "only a journal can take a message back; run with --journal")
        makes_an_actor = event.event == "overhaul" or (event.event == "maintenance" and self._method)
        if not (makes_an_actor or event.engine in table.slots or event.engine in table.retired):
            return
        if (slot := int(table.find([event.engine])[0])) == NO_ROOM:
            raise refusal_for(ledger.FULL, event.cycle, 0, self._blueprint)
        self._refuse_if_late(slot, event)
        if event.event == "maintenance":
            self._take_work(slot, event, Work(event.cycle, event.action, None), consequences)
        elif event.event != "sensor_change":
            self._end_life(slot, event, consequences)
        elif event.sensor in (*self._blueprint.channels, *self._blueprint.sent):
            self._take_work(slot, event, Work(event.cycle, None, event.sensor), consequences)

    def usual_interval(self, slot: int) -> int:
        return max(
            int(self._table["numbering"][slot]["intervals"].min()), self._blueprint.model.time_scale.cadence
        )

    def _refuse_if_late(self, slot: int, event: Event) -> None:
        entry, numbering = self._table["ledger"][slot], self._table["numbering"][slot]
        present, ended = int(entry["cycle"]), int(self._table["recall"][slot]["ended"])
        # An event is not late by a leap of the counter that may yet be taken back.
        is_skipped = numbering["take_off"] <= event.cycle < numbering["landing"]
        if event.cycle < present and not (is_skipped and numbering["since"] < UNCONFIRMED_READINGS):
            raise refusal_for(ledger.LATE, event.cycle, present, self._blueprint)
        if entry["seen"] and present < event.cycle <= ended:  # The counter has started again.
            is_that_end = (
                event.event == "overhaul"
                and event.cycle == ended > present + LEAP * self.usual_interval(slot)
            )
            if is_that_end or order_of(event.time, self._table["last"][slot]) == EARLIER:
                raise refusal_for(ledger.ENDED, event.cycle, ended, self._blueprint)

    def _end_life(self, slot: int, event: Event, consequences: Consequences) -> None:
        table = self._table
        if (entry := table["ledger"][slot])["predicted"]:
            last = LastPrediction(cycle=entry["cycle"].item(), health=round(entry["health"].item(), 6))
            consequences.alerts.append(self._alerts.ended(event, table["alert"][slot]["level"], last))
        if event.event == "failure" and entry["seen"]:
            consequences.scores.append(score(table["record"][slot], event.cycle))
        entry["seen"], entry["predicted"], table["recall"][slot]["ended"] = 0, 0, event.cycle
        table["numbering"][slot]["run"] = table["numbering"][slot]["landing"] = table["recall"][slot][
            "due"
        ] = 0
        waiting = table.pending.pop(slot, Pending()).waiting
        if event.event != "overhaul":
            entry["overhauled"] = ledger.RETIRED
            table.retire(event.engine)
            return
        entry["overhauled"], table["alert"][slot], table["filter"][slot] = ledger.OVERHAULED, 0, 0
        if self._method:
            table["work"][slot] = table["last work"][slot] = b""
        self.wait(slot, [work for work in waiting if work.cycle > event.cycle])

    def _take_work(self, slot: int, event: Event, work: Work, consequences: Consequences) -> None:
        table, entry = self._table, self._table["ledger"][slot]
        present, pending = int(entry["cycle"]), table.pending.get(slot, Pending())
        if entry["seen"] and work.action and work.cycle > present + self._blueprint.max_jump:
            raise refusal_for(ledger.JUMP, work.cycle, present, self._blueprint)
        is_of_an_ended_life = entry["overhauled"] and work.cycle <= table["recall"][slot]["ended"]
        if is_of_an_ended_life or work.fingerprint in (
            *pending.done,
            *(each.fingerprint for each in pending.waiting),
        ):
            return
        if entry["seen"] and work.cycle < present:  # It lies within a leap that may yet be taken back.
            self._apply(slot, [work])
        elif len(pending.waiting) >= MOST_EVENTS:
            raise RejectedError("too_large", f"{MOST_EVENTS} events already wait for this engine's flights")
        else:
            self.wait(slot, [work])
            if entry["seen"]:
                usual = self.usual_interval(slot)
                consequences.far_events += far_ahead(event.engine, work.name, work.cycle, present, usual)
        if pending.saved:
            self._note_for_the_saved(slot, pending, work)

    def _note_for_the_saved(self, slot: int, pending: Pending, work: Work) -> None:
        """Work that bears a doubtful number itself is put where the engine would be without it."""
        numbering, present = self._table["numbering"][slot], self._table["ledger"][slot]["cycle"]
        if 0 < numbering["landing"] <= work.cycle <= present:
            work = work._replace(
                cycle=int(numbering["take_off"]) + int(numbering["since"]) * int(numbering["pace"])
            )
        if work.cycle >= numbering["take_off"] and len(pending.since_saved) < MOST_EVENTS:
            pending.since_saved.append(work)

    def wait(self, slot: int, works: list[Work]) -> None:
        """Keep this work until a reading comes that is later than it."""
        for work in works:
            waiting = self._table.pending.setdefault(slot, Pending()).waiting
            insort(waiting, work, key=attrgetter("cycle"))
            self._table["recall"][slot]["due"] = waiting[0].cycle + 1

    def apply_before(self, slot: int, cycle: int, earliest: int = 0) -> None:
        """Apply the waiting work that a reading of this cycle follows, at `earliest` if it bears a lower number."""
        if not 0 < (recall := self._table["recall"][slot])["due"] <= cycle:
            return
        waiting = self._table.pending[slot].waiting
        due = [work._replace(cycle=max(work.cycle, earliest)) for work in waiting if work.cycle < cycle]
        del waiting[: len(due)]
        if not self._table["ledger"][slot]["overhauled"]:
            self._apply(slot, due)
        recall["due"] = waiting[0].cycle + 1 if waiting else 0

    def _apply(self, slot: int, works: list[Work]) -> None:
        """A cycle's work goes by its names, so that the forecast does not depend on the order of a log's rows."""
        table, blueprint, spelt = self._table, self._blueprint, {}
        pending = table.pending.setdefault(slot, Pending())
        pending.done = [*pending.done, *(work.fingerprint for work in works)][-MOST_EVENTS:]
        pending.done_at = int(table["ledger"][slot]["cycle"])
        for work in sorted(works, key=lambda work: (work.cycle, work.action is None, plain_word(work.name))):
            if work.action is not None:
                spelt[work] = self._maintain(slot, work.action, work.cycle)
                continue
            for name in blueprint.channels:
                if work.sensor in (name, *blueprint.model.as_sent([name])):
                    self._change_sensor(slot, name)
        for work in works if self._method else ():
            if work in spelt:
                table["work"][slot] += " ".join(spelt[work].split()).encode(errors="replace") + b"\n"

    def _maintain(self, slot: int, action: str, cycle: int) -> str:
        """Returns the action as the model spells it."""
        table, entry = self._table, self._table["ledger"][slot]
        if self._blueprint.model.phases:  # The phases that are still being gathered are from before the work.
            table["gathering"][slot]["present"] = 0
        table["recent wear"][slot]["reported"] = MOST_AFTER + 2
        if not self._method:
            return action
        memory = table["sensors"][slot]
        memory["scatter"] = np.maximum(memory["scatter"], MOST_UNSEEN_DRIFT)  # The next leap is no spike.
        age = max(cycle - int(entry["origin"]), 0)
        return self._method.maintain(table["filter"][slot], action, age, not entry["seen"])

    def _change_sensor(self, slot: int, name: str) -> None:
        """The new sensor's offset is found from the others, over its first readings."""
        blueprint = self._blueprint
        if name in blueprint.sensors:
            memory = self._table["sensors"][slot, j := blueprint.sensors.index(name)]
            memory["rebasing"], memory["stepped"], memory["leaps"], memory["scatter"] = (
                REBASING_READINGS,
                0,
                0,
                1,
            )
            if self._method:
                self._method.change_sensor(self._table["filter"][slot], j)
        if name in blueprint.windowed:
            self._table["window"][slot, blueprint.windowed.index(name)] = np.nan


def lines_of(work: bytes) -> list[str]:
    return work.decode(errors="ignore").splitlines()


def take_work(table: ActorTable, slots: Ints) -> dict[int, list[str]]:
    """The actions that each reading is the first to follow, by its row."""
    work, last, found = table["work"], table["last work"], {}
    last[slots] = b""
    for row in np.flatnonzero(work[slots]).tolist():
        if text := work[slot := slots[row]]:
            found[row], work[slot] = lines_of(text), b""
            last[slot] = b"" if slot in slots[row + 1 :] else text
    return found
