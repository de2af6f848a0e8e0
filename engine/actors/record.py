"""A sample of each actor's own predictions, kept so that its failure can score them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Row, Rows
from ..columns import P05, P95
from ..kernels.jit import jit

KEPT = 24
RECORD = np.dtype(
    [
        ("count", "<i4"),
        ("stride", "<i4"),
        ("cycle", "<i4", (KEPT,)),
        ("rul", "<f4", (KEPT, 3)),
    ]  # p05, mean, p95
)


class LiveScore(NamedTuple):
    predictions: int
    covered: int
    squared_error: float


@jit
def keep_sample(stamps: Rows, summaries: Rows, quantiles: Floats, records: Rows) -> None:
    """When the record fills, every other entry goes and the stride doubles, so the sample stays even."""
    for i, stamp in enumerate(stamps):
        record = records[stamp["slot"]]
        cycles, ruls = record["cycle"], record["rul"]
        if stamp["seen"] == 0:
            record["count"], record["stride"] = 0, 1
        if stamp["seen"] % record["stride"]:
            continue
        if record["count"] == KEPT:
            for k in range(KEPT // 2):
                cycles[k], ruls[k, 0], ruls[k, 1], ruls[k, 2] = (
                    cycles[2 * k],
                    ruls[2 * k, 0],
                    ruls[2 * k, 1],
                    ruls[2 * k, 2],
                )
            record["count"], record["stride"] = KEPT // 2, 2 * record["stride"]
        k = record["count"]
        cycles[k], ruls[k, 1] = stamp["cycle"], summaries[i]["rul_mean"]
        ruls[k, 0], ruls[k, 2] = quantiles[i, P05], quantiles[i, P95]
        record["count"] += 1


def score(record: Row, failure_cycle: int) -> LiveScore:
    truth = failure_cycle - record["cycle"][: record["count"]]
    low, mean, high = record["rul"][: record["count"]].astype(float).T
    return LiveScore(
        len(truth), int(np.sum((low <= truth) & (truth <= high))), float(np.sum((mean - truth) ** 2))
    )
