"""What a worker says in its log: what is wrong with its feed, and what it has done."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence

from ..engine import Model
from ..engine.feed_check import FeedCheck
from ..engine.journal.tally import taken_in
from ..engine.times import unreadable_time
from ..engine.wire.decode import channels_in
from .worker import Answer

log = logging.getLogger(__name__)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def by_reason(rejects: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in rejects.most_common())


class Commentary:
    def __init__(self, model: Model) -> None:
        self._check = FeedCheck(model)
        self._predictions = self._repeats = self._events = 0
        self._rejects: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()
        self._told_of_times = False

    def record(self, answers: Sequence[Answer]) -> None:
        for answer in answers:
            outcome = answer.outcome
            self._predictions += len(outcome.engines)
            self._kinds.update(outcome.counts and outcome.message_counts())
            self._repeats += outcome.repeats
            self._events += len(outcome.events)
            if outcome.rejected:
                self._rejects.update(refusal.reason for refusal in outcome.rejected.values())
            if answer.unread_times and not self._told_of_times:
                self._told_of_times = True
                log.warning("%s", unreadable_time(answer.unread_times[0]))

            def names_at(position: int, answer: Answer = answer) -> Collection[str] | None:
                return channels_in(answer.batch.payloads[position])

            for line in (*outcome.far_events, *outcome.warnings, *self._check.observe(outcome, names_at)):
                log.warning("%s", line)

    def close(self) -> None:
        for line in self._check.conclude():
            log.warning("%s", line)
        rejects = self._rejects.total()
        if self._kinds:
            log.info("%s; %s", taken_in(self._kinds), counted(self._predictions, "prediction"))
            return
        parts = [
            counted(self._predictions + self._repeats + rejects, "reading"),
            counted(self._predictions, "prediction"),
            *[counted(self._repeats, "repeat")] * bool(self._repeats),
            *[counted(self._events, "event")] * bool(self._events),
            counted(rejects, "reject") + f" ({by_reason(self._rejects)})" * bool(rejects),
        ]
        log.info("%s", ", ".join(parts))
