"""Alert levels, with hysteresis."""

import numpy as np

from ..arrays import Rows
from ..columns import LEVEL_NAMES, P05, P50, P95, RAISED, RECOVERED, UNEXPLAINED_GAIN, Results
from ..kernels.jit import jit
from ..messages import Alert, Event, LastPrediction

ALERT = np.dtype([("level", "<i4"), ("calm", "<i4")])
"""`calm` counts the readings in a row at which the level's risk has been low."""


@jit
def follow_levels(
    stamps: Rows, results: Results, states: Rows, raise_at: float, clear_at: float, patience: int
) -> None:
    """A level is raised at once. It is lowered only after its risk has stayed well below that for a while.

    A leap of the cycle number waits for the next reading to raise a level. A recovery ends the wear that
    raised the level, so only the new risks count. A gain that nothing explains lowers no level.
    """
    for i, stamp in enumerate(stamps):
        state, risks = states[stamp["slot"]], results.risks[i, -RAISED:]
        called_for, held = 0, 0
        for level in range(1, RAISED + 1):
            called_for = level if risks[level - 1] >= raise_at else called_for
            held = held if risks[level - 1] < clear_at else level  # A NaN must not clear an alert.
        summary = results.summary[i]
        summary["previous_alert"] = stamp["told"] - 1 if stamp["told"] else state["level"]
        state["calm"] = state["calm"] + 1 if held < state["level"] else 0
        if called_for > state["level"] and not stamp["leap"]:
            state["level"], state["calm"] = called_for, 0
        elif summary["flags"] & UNEXPLAINED_GAIN:
            state["calm"] = 0
        elif summary["flags"] & RECOVERED or summary["repaired"]:
            state["level"], state["calm"] = min(called_for, state["level"]), 0
        elif state["calm"] >= patience:
            state["level"], state["calm"] = held, 0
        summary["alert"] = state["level"]


class AlertWriter:
    def __init__(self, model: str, sensors: list[str], lead_times: tuple[int, ...], drivers: int) -> None:
        self._model, self._sensors, self._lead_times, self._drivers = model, sensors, lead_times, drivers

    def changed(self, engine: str, cycle: int, time: str | None, results: Results, i: int) -> Alert:
        level, previous = results.summary[["alert", "previous_alert"]][i].tolist()
        deciding = (level or previous) - 1
        shares = sorted(
            zip(self._sensors, results.shares[i].tolist(), strict=True), key=lambda item: -item[1]
        )
        quantiles = results.quantiles[i].round(3).tolist()
        return Alert(
            engine=engine,
            cycle=cycle,
            time=time,
            model=self._model,
            level=LEVEL_NAMES[level],
            previous=LEVEL_NAMES[previous],
            lead_time=self._lead_times[deciding],
            risk=round(results.risks[i, deciding - RAISED].item(), 6),
            rul={"p05": quantiles[P05], "p50": quantiles[P50], "p95": quantiles[P95]},
            drivers={
                name: int(share * 1e4 + 1e-6) / 1e4 for name, share in shares[: self._drivers] if share > 0
            },
        )

    def ended(self, event: Event, previous: int, last: LastPrediction) -> Alert:
        return Alert(
            engine=event.engine,
            cycle=event.cycle,
            time=event.time,
            model=self._model,
            level="none",
            previous=LEVEL_NAMES[previous],
            event=event.event,
            last_prediction=last,
        )
