"""A plan, as `onwing plan --json` prints it."""

from datetime import date

from pydantic import BaseModel, Field

CYCLE_LIMIT, WEAR = "cycle_limit", "wear"


class Dates(BaseModel):
    p05: date
    p50: date
    p95: date


class Count(BaseModel):
    mean: float
    p05: int
    p95: int


class EnginePlan(BaseModel):
    engine: str
    cause: str
    """The likeliest: one of the model's causes, "wear" where it has none, or "cycle_limit"."""
    cycles_per_day: float | None
    pull_at: int
    """The cycle with the least expected cost a cycle."""
    removal: Dates | None
    """When it must come off. None where its daily use is not known, or is 0."""
    pull_on: date | None
    cycle: int
    """Of its latest prediction."""
    cycle_limit: int | None
    aircraft: str | None
    position: str | None
    flags: list[str]
    """Those of its latest prediction that cast doubt on the dates."""


class Month(BaseModel):
    month: str
    removals: Count
    cumulative: Count
    in_shop: Count
    """On the month's busiest day, so its p95 is the spares needed."""
    shortage: float | None = None
    """The probability that this is more than the spares in stock, where they are given."""


class Induction(BaseModel):
    engine: str
    month: str
    pull_at: int
    pull_on: date


class Plan(BaseModel):
    """When each engine comes off, and the load on the shop in each month. It has the fields of `onwing plan --json`.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> from onwing.planning import plan
    >>> predictions = Fleet(model).update_many(flights.of_engines(["5"]))
    >>> result = plan(predictions, fleet={"5": {"cycles_per_day": 1.0}}, as_of="2026-03-01", months=4)
    >>> [month.month for month in result.months]
    ['2026-03', '2026-04', '2026-05', '2026-06']
    >>> result.engines[0].cause, result.spares_needed
    ('egt_margin', 1)
    """

    as_of: date
    engines: list[EnginePlan]
    """In the order of their removal, and then those with no date."""
    months: list[Month]
    schedule: list[Induction] | None = Field(default=None, exclude_if=lambda value: value is None)
    unscheduled: list[str] | None = Field(default=None, exclude_if=lambda value: value is None)
    """The engines that are due within the plan, and for which no slot is left in time."""
    unknown_use: list[str]
    retired: list[str]
    turnaround: int
    cost_ratio: float
    utilisation: float
    slots: int | None
    spares: int | None
    notes: list[str]

    @property
    def spares_needed(self) -> int:
        return max(month.in_shop.p95 for month in self.months)

    def __repr__(self) -> str:
        return (
            f"<Plan of {self.as_of}: {len(self.engines):,} engines, "
            f"{self.months[-1].cumulative.mean:,.1f} removals in {len(self.months)} months>"
        )
