"""Putting a worker together from its settings."""

import gc
import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ..connectors.files import FileTransport, Outputs
from ..connectors.metrics import Metrics
from ..connectors.monitor import serving
from ..connectors.sinks import StreamSink
from ..connectors.worker import Transport, Worker
from ..engine import InputError, Model
from ..engine.actors.pool import ActorPool
from ..replay.data import Split
from ..state.store import Store
from .config import Config
from .endpoints import open_sink, open_source, require_distinct

log = logging.getLogger(__name__)


@contextmanager
def stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first SIGTERM or Ctrl-C asks for a clean stop. A second has its usual effect."""
    usual = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    for number in usual:
        signal.signal(number, lambda *_: (restore(), stop()))
    try:
        yield
    finally:
        restore()


def _file_transport(
    pool: ActorPool, config: Config, rebuild: bool, split: Split, stack: ExitStack
) -> Transport:
    run = config.run
    source = open_source(run.source, split, pool.plan.channels, stack)
    store = stack.enter_context(closing(Store(Path(run.state)))) if run.state else None
    outputs = Outputs(
        predictions=stack.enter_context(closing(open_sink(run.sink, config))),
        rejects=stack.enter_context(closing(open_sink(run.rejects, config)))
        if run.rejects
        else StreamSink(2, "standard error"),
    )
    return FileTransport(pool, source, outputs, store, rebuild)


def serve(config: Config, rebuild: bool, split: Split) -> None:
    run = config.run
    if run.model is None:
        raise InputError("no model is named; give --model FILE, made by `onwing fit`")
    require_distinct(model=run.model, source=run.source, sink=run.sink, rejects=run.rejects, state=run.state)
    model = Model.load(run.model)
    pool, metrics = ActorPool(model, config, run.backend), Metrics(model.id, run.engines_in_metrics)
    with ExitStack() as stack:
        if run.metrics:
            log.info(
                "metrics are at http://%s:%d/metrics", *stack.enter_context(serving(metrics, run.metrics))
            )
        worker = Worker(_file_transport(pool, config, rebuild, split, stack), metrics)
        stack.enter_context(stopped_by_signals(worker.stop))
        pool.warm_up()
        gc.freeze()  # The collector need not go through numba's many objects again and again.
        worker.run()
