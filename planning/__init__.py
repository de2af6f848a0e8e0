"""From predictions to removal dates, shop load, spares and advice.

result = plan(fleet.update_many(flights), fleet={"11": {"cycles_per_day": 4.2}})
print(result.engines[0].removal, result.months[0].in_shop.p95)
"""

from .planner import plan
from .results import Plan

__all__ = ["Plan", "plan"]
