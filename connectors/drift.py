"""Whether the model still fits the fleet, judged by the size of the filters' innovations.

This looks across engines, so it reaches the metrics and the log, and never a prediction.
"""

import importlib
import logging
import threading
from typing import Any

import numpy as np

from ..engine.arrays import Floats

log = logging.getLogger(__name__)

BLOCK = 100
FEWEST_BLOCKS = 10
RAISE_AT, CLEAR_AT = 1.8, 1.4
"""As multiples of the surprise that cross-validation found."""


class DriftMonitor:
    """river's ADWIN keeps the longest recent stretch of blocks over which the surprise has not changed."""

    def __init__(self, usual_surprise: float) -> None:
        self._usual, self._waiting = usual_surprise, np.zeros(0)
        self._window: Any = None
        self.ratio, self.drifting, self.detections = float("nan"), False, 0
        # river takes a second to import, which the first predictions need not wait for.
        threading.Thread(target=importlib.import_module, args=["river.drift"]).start()

    def update(self, surprises: Floats) -> None:
        self._waiting = np.concatenate([self._waiting, surprises])
        whole = len(self._waiting) // BLOCK * BLOCK
        if self._window is None:
            if whole < FEWEST_BLOCKS * BLOCK:
                return
            self._window = importlib.import_module("river.drift").ADWIN(clock=4)
        for mean in self._waiting[:whole].reshape(-1, BLOCK).mean(axis=1).tolist():
            self._window.update(mean / self._usual)
        self._waiting, self.ratio = self._waiting[whole:], self._window.estimation
        if self.ratio > RAISE_AT and not self.drifting:
            self.drifting, self.detections = True, self.detections + 1
            log.warning(
                "innovations are %.1f times their fitted variance, so the model no longer fits; fit it again",
                self.ratio,
            )
        elif self.ratio < CLEAR_AT:
            self.drifting = False
