"""The one loop that every transport shares: poll, answer, commit."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..engine.actors.outcome import Outcome
from ..engine.actors.pool import ActorPool
from ..engine.journal.journal import Journal
from .metrics import Metrics
from .rejects import Origin, reject_line


@dataclass(frozen=True)
class Batch:
    """Messages in order, and the actors that they are for."""

    pool: ActorPool
    payloads: Sequence[bytes | None]
    origin: Callable[[int], Origin]
    """Where the message at a place in the batch came from."""
    quiet: bool = False
    """These messages have been answered before, and only rebuild state."""
    keys: Sequence[bytes | None] | None = None
    largest_reject: int | None = None
    """In bytes, where the rejects' sink has a limit."""
    journal: Journal | None = None
    """Of the pool, where it has one."""
    news: Callable[[Outcome], Outcome] | None = None
    """The part of an outcome that has not been published before."""


@dataclass(frozen=True)
class Answer:
    """What to publish for a batch, as JSON Lines."""

    batch: Batch
    outcome: Outcome
    predictions: bytes = b""
    rejects: bytes = b""
    alerts: bytes = b""
    unread_times: Sequence[Any] = ()


class Transport(Protocol):
    @property
    def ready(self) -> bool:
        """Whether its state is restored and its input within reach."""
        ...

    def pools(self) -> Iterable[ActorPool]: ...

    def poll(self, stopping: bool) -> list[Batch] | None:
        """What has come, waiting only a moment for it, or None at the end.

        When `stopping`, it gives only what would otherwise be lost.
        """
        ...

    def commit(self, answers: Sequence[Answer]) -> bool:
        """Publish the answers and record the progress. False says that they were undone and will come again."""
        ...

    def finish(self) -> None:
        """Record any progress that is still only in memory."""
        ...


def alert_lines(outcome: Outcome) -> bytes:
    return "".join(f"{alert.model_dump_json()}\n" for alert in outcome.alerts).encode()


def answer(batch: Batch) -> Answer:
    decoded = batch.pool.decoder.decode(batch.payloads, batch.keys)
    outcome = (
        batch.journal.take_payloads(decoded, batch.payloads) if batch.journal else batch.pool.process(decoded)
    )
    if batch.quiet:
        return Answer(batch, outcome)
    if batch.news:
        outcome = batch.news(outcome)
    rejects = (
        reject_line(error, batch.payloads[k], batch.origin(k), batch.largest_reject)
        for k, error in outcome.rejected.items()
    )
    return Answer(
        batch,
        outcome,
        batch.pool.json_lines(outcome),
        b"".join(rejects),
        alert_lines(outcome),
        decoded.unread_times,
    )


class Worker:
    def __init__(
        self,
        transport: Transport,
        metrics: Metrics,
        on_published: Callable[[Sequence[Answer]], None] | None = None,
    ) -> None:
        self._transport, self._metrics, self._on_published = transport, metrics, on_published
        self._stopping = threading.Event()
        metrics.watch(transport.pools, lambda: transport.ready and not self._stopping.is_set())

    def stop(self) -> None:
        """Ask the loop to drain, commit and return. Any thread or signal handler may call this."""
        self._stopping.set()

    def run(self) -> None:
        self._metrics.last_turn = time.monotonic()
        while (batches := self._transport.poll(self._stopping.is_set())) is not None:
            started, self._metrics.last_turn = time.perf_counter(), time.monotonic()
            answers = [answer(batch) for batch in batches]
            if self._transport.commit(answers):
                published = [each for each in answers if not each.batch.quiet]
                self._metrics.record([each.outcome for each in published], time.perf_counter() - started)
                if self._on_published:
                    self._on_published(published)
        self._transport.finish()
