"""What a journal publishes when the past has changed: the present prediction again, and any change of alert."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..actors.outcome import Outcome
from ..actors.pool import ActorPool
from ..arrays import ints
from ..columns import LEVEL_NAMES
from ..messages import Alert, LastPrediction
from ..scenario import Scenario
from .head import Head


class Told(NamedTuple):
    """What was last published of an engine."""

    level: int
    last: LastPrediction | None
    """None if its life has ended, or if it has had no prediction."""


def told_of(pool: ActorPool, engine: str) -> Told:
    if (slot := pool.table.slots.get(engine)) is None or not (entry := pool.table["ledger"][slot])[
        "predicted"
    ]:
        return Told(0, None)
    last = LastPrediction(cycle=entry["cycle"].item(), health=round(entry["health"].item(), 6))
    return Told(int(pool.table["alert"][slot]["level"]), last)


def present(
    pool: ActorPool, heads: Mapping[str, Head], engines: list[str], scenario: Scenario | None = None
) -> Outcome:
    outcome = pool.forecast(engines, scenario)
    outcome.stamps["revision"] = [heads[engine].revision for engine in outcome.engines]
    return outcome


def revised(pool: ActorPool, heads: Mapping[str, Head], positions: Mapping[str, int]) -> Outcome:
    """`positions` has the message that brought each engine's revision."""
    for engine in positions:
        heads[engine].revision = heads[engine].revisions = heads[engine].revisions + 1
    outcome = present(pool, heads, [*positions])
    return replace(outcome, positions=ints([positions[engine] for engine in outcome.engines]))


def alerts_since(
    pool: ActorPool, before: Mapping[str, tuple[Told, bool]], again: Sequence[Alert] = ()
) -> list[Alert]:
    """`again` has the alerts of stepping them again. `before` also says whether each one's life had ended."""
    endings, alerts, changed = {alert.engine: alert for alert in again if alert.event}, [], {}
    for engine, (told, had_ended) in before.items():
        now = told_of(pool, engine)
        if now.last and (now.level != told.level or had_ended):
            changed[engine] = now.level, told.level
        elif not now.last and told.last and engine in endings:
            alerts.append(
                endings[engine].model_copy(
                    update={"previous": LEVEL_NAMES[told.level], "last_prediction": told.last}
                )
            )
    if changed:
        outcome = pool.forecast(changed)
        for i, engine in enumerate(outcome.engines):
            summary, time = outcome.results.summary[i], outcome.times[i] if outcome.times else None
            summary["alert"], summary["previous_alert"] = changed[engine]
            alerts.append(
                pool.alerts.changed(engine, int(outcome.stamps[i]["cycle"]), time, outcome.results, i)
            )
    return alerts
