"""The columns that the steps of a batch read and write. Both backends fill the same ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import numpy as np

from .arrays import Bytes, Floats, Ints, Rows
from .kernels.tape import zeroed
from .messages import AlertLevel

# An accepted reading's stamp says whose it is, and where in that engine's life it falls.
STAMP = np.dtype(
    [
        ("slot", "<i8"),  # The actor's row in the fleet's arrays.
        ("cycle", "<i8"),
        ("age", "<i8"),  # Cycles into this life.
        ("seen", "<i8"),  # Earlier readings of this life. At 0, each step starts its state afresh.
        ("elapsed", "<i8"),  # Cycles since the last reading, or the model's cadence at the first.
        ("unmeasured", "<i8"),  # Further cycles before those, whose readings were all partial.
        ("partial", "?"),  # Its cycle lacks a phase, so it is answered from the past, and adds nothing yet.
        ("gap", "?"),  # More cycles have elapsed than is usual for this engine.
        ("leap", "?"),  # So many more that the number may be wrong, and be taken back.
        (
            "told",
            "i1",
        ),  # Where the actor has just been put back: 1 + the alert level that was last published.
        ("anchored", "?"),  # As a method sees it: the age is what the sensors suggest, and not the counter's,
        ("offset", "<i8"),  # which is higher by this much.
        ("usual", "<i8"),  # The cycles between this engine's readings.
        ("fingerprint", "<u8"),  # Of the values and the phase.
        ("mark", "<u2"),  # A short one, of the cycle too.
        ("restarts", "<i4"),  # How often its counter has started again.
        ("revision", "<i8"),  # Above 0 where a journal gives the prediction again.
    ],
    align=True,
)

LEVELS = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)
QUANTILE_NAMES = ("p05", "p10", "p25", "p50", "p75", "p90", "p95")
P05, P50, P95 = 0, 3, 6

LEVEL_NAMES: tuple[AlertLevel, ...] = get_args(AlertLevel)
RAISED = len(LEVEL_NAMES) - 1
"""The last so many columns of a batch's risks are for the levels' lead times."""

SUMMARY = np.dtype(
    [
        ("flags", "<i8"),
        ("health", "<f8"),
        ("rul_mean", "<f8"),
        ("alpha", "<f8"),
        ("beta", "<f8"),
        ("baseline", "<f8"),
        ("filter_rul", "<f8"),
        ("innovation", "<f8"),  # In deviations; NaN where the filter had no measurement.
        ("scatter", "<f8"),
        ("repaired", "<i8"),  # 1 where reported work is found to have lowered the wear, which no flag tells.
        ("mode", "<i8"),
        ("alert", "<i8"),
        ("previous_alert", "<i8"),
        ("window", "<i8"),
        ("cv_total", "<f8"),
        ("cv_measured", "<f8"),
        ("pairs", "<i8"),
    ]
)

CAUSE_LIFE = np.dtype([(name, "<f8") for name in ("mean", "p05", "p50", "p95", "first", "level", "rate")])
PAIR = np.dtype([("first", "<i4"), ("second", "<i4"), ("rho", "<f8"), ("p", "<f8")])

FLAGS = (
    "warming_up",
    "gap",
    "missing_sensors",
    "sensor_stuck",
    "sensor_spike",
    "sensor_step",
    "no_measurement",
    "noisy",
    "outside_envelope",
    "unfamiliar_wear",
    "outlived_training",
    "beyond_horizon",
    "cv_left_out",
    "cv_floored",
    "uncertainty_high",
    "implausible",
    "recovered",
    "past_limit",
    "extrapolating",
    "partial_cycle",
    "unexplained_gain",
    "unknown_action",
    "worn_when_new",
)
(
    WARMING_UP,
    GAP,
    MISSING_SENSORS,
    SENSOR_STUCK,
    SENSOR_SPIKE,
    SENSOR_STEP,
    NO_MEASUREMENT,
    NOISY,
    OUTSIDE_ENVELOPE,
    UNFAMILIAR_WEAR,
    OUTLIVED_TRAINING,
    BEYOND_HORIZON,
    CV_LEFT_OUT,
    CV_FLOORED,
    UNCERTAINTY_HIGH,
    IMPLAUSIBLE_VALUES,
    RECOVERED,
    PAST_LIMIT,
    EXTRAPOLATING,
    PARTIAL_CYCLE,
    UNEXPLAINED_GAIN,
    UNKNOWN_ACTION,
    WORN_WHEN_NEW,
) = (1 << bit for bit in range(len(FLAGS)))
FORECAST_FLAGS = (
    NOISY
    | BEYOND_HORIZON
    | PAST_LIMIT
    | EXTRAPOLATING
    | CV_LEFT_OUT
    | CV_FLOORED
    | UNCERTAINTY_HIGH
    | UNEXPLAINED_GAIN
    | UNKNOWN_ACTION
    | WORN_WHEN_NEW
)
"""These follow from an actor's state. The others tell of the reading."""
DOUBTS = (
    "past_limit",
    "unfamiliar_wear",
    "unexplained_gain",
    "unknown_action",
    "worn_when_new",
    "implausible",
    "sensor_stuck",
    "sensor_step",
    "no_measurement",
    "outside_envelope",
)
"""The flags that call for a look at the engine or at its data."""
FLAG_OF_SENSOR_STATE = np.array(
    [0, MISSING_SENSORS, SENSOR_STUCK, SENSOR_SPIKE, SENSOR_STEP, 0, IMPLAUSIBLE_VALUES]
)

WARM_UP_READINGS = 12
NOISY_SCATTER = 3.0
LISTED_PAIRS = 128
"""A prediction lists at most this many correlations, the strongest. All of them count in the total."""


class Updates(NamedTuple):
    """What a method's filter made of a batch, one row a reading. It writes a column for every reading, or never."""

    states: Rows
    """The filter as the reading left it."""
    health: Floats
    """As this reading measures it, for a method whose forecast cannot tell it from the filter."""
    innovations: Floats
    """In deviations; NaN where there was no measurement."""
    flags: Ints
    verdicts: Bytes
    """A column for each sensor and then each condition: its state, if the filter found it faulty and left it out."""


def new_updates(rows: int, state: np.dtype[Any], screened: int) -> Updates:
    return Updates(
        states=np.empty(rows, state),
        health=np.full(rows, np.nan),
        innovations=np.empty(rows),
        flags=np.zeros(rows, np.int64),
        verdicts=np.zeros((rows, screened), np.uint8),
    )


class Results(NamedTuple):
    """One row a prediction."""

    summary: Rows
    quantiles: Floats
    risks: Floats
    shares: Floats
    deltas: Floats
    deviations: Floats
    """How far each sensor has moved since the engine was new, in its own units."""
    causes: Rows
    sensor_states: Bytes
    """Of the sensors, and then of the conditions."""
    cvs: Floats
    pairs: Rows
    """One column a prediction, so that the few pairs that most predictions have lie together."""


def new_results(
    rows: int, horizons: int, sensors: int, channels: int, conditions: int = 0, causes: int = 0
) -> Results:
    return Results(
        summary=zeroed(rows, SUMMARY),
        quantiles=np.empty((rows, len(LEVELS))),
        risks=np.empty((rows, horizons)),
        shares=np.empty((rows, sensors)),
        deltas=np.empty((rows, sensors)),
        deviations=np.empty((rows, sensors)),
        causes=np.empty((rows, causes), CAUSE_LIFE),
        sensor_states=np.empty((rows, sensors + conditions), np.uint8),
        cvs=np.empty((rows, channels)),
        pairs=np.empty((min(channels * (channels - 1) // 2, LISTED_PAIRS), rows), PAIR),
    )


def rows_of(results: Results, rows: Ints) -> Results:
    columns: Any = zip(Results._fields, results, strict=True)
    return Results(*(np.take(array, rows, axis=int(name == "pairs")) for name, array in columns))


def joined(parts: Sequence[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    columns = zip(Results._fields, zip(*parts, strict=True), strict=True)
    return Results(
        *(np.concatenate(arrays, int(name == "pairs"), dtype=arrays[0].dtype) for name, arrays in columns)
    )
