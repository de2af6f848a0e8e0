"""A model's limits and kinds of shop visit, as the kernels of both its filter and its forecast take them."""

from typing import NamedTuple

from ...arrays import Floats, Rows, floats
from .parameters import Trend
from .state import INTERVALS, PATH, as_rows
from .straightening import bounds


class Causes(NamedTuple):
    """The first four have a row for each limit, and `intervals` one for each visit."""

    paths: Rows
    ends: Floats
    starts: Floats
    spans: Floats
    intervals: Rows


def new_causes(method: Trend) -> Causes:
    paths = as_rows([limit.whole_path for limit in method.limits], PATH)
    return Causes(
        paths=paths,
        ends=floats([bounds(path) for path in paths]).reshape(-1, 3),
        starts=floats([limit.start for limit in method.limits]),
        spans=floats([limit.value - limit.start for limit in method.limits]),
        intervals=as_rows([visit.intervals for visit in method.visits], INTERVALS),
    )
