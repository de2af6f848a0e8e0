"""Putting a worker together from its settings."""

import gc
import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..engine import InputError, Model
from ..engine.actors.pool import ActorPool
from ..engine.blueprint import Blueprint
from ..engine.journal.journal import Journal
from ..engine.journal.store import MemoryStore
from ..state.fleet_database import FleetDatabase
from ..state.keeper import Keeper
from ..state.store import Store
from .commentary import Commentary
from .config import Config
from .endpoints import open_sink, open_source, require_distinct
from .files import FileTransport
from .kafka.settings import is_kafka, parse_topic
from .memories import JournalMemory, StateMemory
from .metrics import Metrics
from .monitor import serving
from .signals import stopped_by_signals
from .sinks import Sink
from .terminal import standard_error
from .worker import Transport, Worker

log = logging.getLogger(__name__)

_OBJECTS_A_COLLECTION = 100_000
"""More than a batch makes. They are all freed with it, so a collection among them would find nothing."""

ModelsConverter = Callable[[Blueprint, Path], Iterable[bytes] | None]
"""A `Converter` for any model."""


def _file_transport(
    pool: ActorPool,
    keeper: Keeper | None,
    config: Config,
    rebuild: bool,
    convert: ModelsConverter | None,
    stack: ExitStack,
) -> Transport:
    run = config.run
    source = open_source(
        run.source, convert and partial(convert, pool.blueprint), stack, bool(run.state), run.events
    )
    if keeper:
        memory, keeper.is_stale = JournalMemory(keeper), keeper.is_stale or rebuild
    else:
        memory = (
            StateMemory(stack.enter_context(closing(Store(Path(run.state)))), pool) if run.state else None
        )
    outputs: dict[str, Sink] = {"rejects": standard_error()}
    for stream, endpoint in (("predictions", run.sink), ("rejects", run.rejects), ("alerts", run.alerts)):
        if endpoint:
            outputs[stream] = stack.enter_context(closing(open_sink(endpoint, config, stream)))
    journal = keeper.journal if keeper else Journal(pool, MemoryStore()) if run.journal else None
    return FileTransport(pool, source, outputs, memory, rebuild, journal)


def _keeper(path: Path, model: Model | None, config: Config, stack: ExitStack) -> Keeper:
    file = stack.enter_context(closing(FleetDatabase(path, writes=True)))
    stack.enter_context(file.explained())
    file.begin()
    return Keeper(file, model, config, config.run.backend)


def _kafka_transport(
    new_pool: Callable[[], ActorPool], config: Config, rebuild: bool, metrics: Metrics, stack: ExitStack
) -> Transport:
    from .kafka.clients import Cluster
    from .kafka.layout import Job
    from .kafka.transport import KafkaTransport

    run, source = config.run, parse_topic(config.run.source)
    if run.state:
        raise InputError("a worker that reads Kafka keeps its state in a changelog topic; leave out --state")
    endpoints = {"predictions": run.sink}
    for role, given in (("rejects", run.rejects), ("alerts", run.alerts)):
        endpoints[role] = given or (f"{run.sink}-{role}" if is_kafka(run.sink) else "")
    outputs: dict[str, str | Sink] = {"rejects": standard_error()}
    for role, endpoint in endpoints.items():
        if is_kafka(endpoint) and (topic := parse_topic(endpoint)).servers == source.servers:
            outputs[role] = topic.name
        elif endpoint:
            log.info("%s is outside the source's transactions, so it gets %s at least once", endpoint, role)
            outputs[role] = stack.enter_context(closing(open_sink(endpoint, config, role)))
    group = run.group or "onwing"
    job = Job(
        source.name, group, config.kafka.changelog or f"{group}-{source.name}-changelog", outputs, rebuild
    )
    transport = KafkaTransport(Cluster(source.servers, config.kafka), job, new_pool, metrics.registry)
    return stack.enter_context(closing(transport))


def serve(config: Config, rebuild: bool = False, convert: ModelsConverter | None = None) -> None:
    """Run a worker until its input ends or a signal stops it. `convert` lets the source be any data file."""
    run = config.run
    if run.journal and is_kafka(run.source):
        raise InputError("--journal is for a file or a pipe, with --state; with a Kafka source, leave it out")
    if run.events and (run.source == "-" or is_kafka(run.source) or Path(run.source).is_fifo()):
        raise InputError(
            "--events goes with a --source that is a file; in a stream, send the events among the readings, "
            "as `onwing replay DATA --events FILE` does"
        )
    require_distinct(
        model=run.model,
        source=run.source,
        events=run.events,
        sink=run.sink,
        rejects=run.rejects,
        alerts=run.alerts,
        state=run.state,
    )
    model = Model.load(run.model) if run.model else None
    with ExitStack() as stack:
        keeper = _keeper(Path(run.state), model, config, stack) if run.journal and run.state else None
        if keeper:
            model = keeper.pool.blueprint.model
        elif model is None:
            raise InputError("no model is named; give --model FILE, made by `onwing fit`")
        new_pool = partial(ActorPool, model, config, run.backend)
        pool = keeper.pool if keeper else new_pool()
        metrics = Metrics(model, run.engines_in_metrics, watch_drift=bool(run.metrics))
        if run.metrics:
            log.info(
                "metrics are at http://%s:%d/metrics",
                *stack.enter_context(serving(metrics, run.metrics, run.hang_seconds)),
            )
        if is_kafka(run.source):
            transport = _kafka_transport(new_pool, config, rebuild, metrics, stack)
        else:
            transport = _file_transport(pool, keeper, config, rebuild, convert, stack)
        commentary = Commentary(model)
        worker = Worker(transport, metrics, commentary.record)
        stack.enter_context(stopped_by_signals(worker.stop))
        pool.warm_up()
        gc.freeze()  # The collector need not go through numba's many objects again and again.
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        worker.run()
    commentary.close()
