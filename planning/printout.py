"""A plan in words and as tables of text, for the terminal and the report."""

from ..engine.text_table import TextTable
from .results import Count, Plan


def _range(count: Count) -> str:
    return f"{count.p05:,} to {count.p95:,}"


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def plan_lead(plan: Plan) -> str:
    total, flying = plan.months[-1].cumulative, ""
    if plan.utilisation != 1:
        flying = f", flying {abs(plan.utilisation - 1):.0%} {'more' if plan.utilisation > 1 else 'less'}"
    busiest = max(plan.months, key=lambda month: (month.in_shop.p95, month.in_shop.mean))
    spares = (
        f"With {plan.turnaround} days in the shop, the spares needed peak at {busiest.in_shop.p95:,} in {busiest.month}"
        if busiest.in_shop.p95
        else "No spare is likely to be needed"
    )
    return (
        f"As of {plan.as_of}{flying}: about {total.mean:,.0f} of {len(plan.engines):,} engines come off by the end "
        f"of {plan.months[-1].month} (90% interval: {_range(total)}). {spares}"
        + (f"; the stock is {plan.spares:,}." if plan.spares is not None else ".")
    )


def engine_table(plan: Plan, most: int, brief: bool = False) -> TextTable:
    """A `brief` one fits a terminal."""
    engines, title = plan.engines[:most], "Engines, in the order in which they must come off"
    if len(plan.engines) > most:
        title = f"The first {most:,} of {len(plan.engines):,} engines to come off (--csv has all)"
    rows = [
        {
            "engine": each.engine,
            "aircraft": "" if brief else " #".join(filter(None, [each.aircraft, each.position])),
            "cause": each.cause,
            "removal": str(each.removal.p50)
            if each.removal
            else "use unknown"
            if each.cycles_per_day is None
            else "not flying",
            "90% interval": f"{each.removal.p05:%Y-%m} to {each.removal.p95:%Y-%m}" if each.removal else "-",
            "cycles a day": "" if brief or each.cycles_per_day is None else f"{each.cycles_per_day:.3g}",
            "cycle": "" if brief else _cell(each.cycle),
            "pull at": _cell(each.pull_at),
            "pull on": _cell(each.pull_on),
            "notes": ", ".join(each.flags),
        }
        for each in engines
    ]
    header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return TextTable(title, header, [[row[name] for name in header] for row in rows])


def month_table(plan: Plan) -> TextTable:
    has_stock = plan.spares is not None
    return TextTable(
        "By month, with 90% intervals",
        [
            "month",
            "removals",
            "interval",
            "so far",
            "interval",
            "in shop",
            "spares needed",
            *["chance of a shortage"] * has_stock,
        ],
        [
            [
                each.month,
                *(f"{each.removals.mean:,.1f}", _range(each.removals)),
                *(f"{each.cumulative.mean:,.1f}", _range(each.cumulative)),
                *(f"{each.in_shop.mean:,.1f}", _cell(each.in_shop.p95)),
                *[f"{each.shortage or 0:.0%}"] * has_stock,
            ]
            for each in plan.months
        ],
    )


def schedule_table(plan: Plan, most: int) -> TextTable:
    inductions, advised = plan.schedule or [], {each.engine: each.pull_at for each in plan.engines}
    return TextTable(
        f"Schedule, at most {plan.slots} a month" + f": the first {most:,}" * (len(inductions) > most),
        ["engine", "month", "pull on", "pull at", "cycles from the advice"],
        [
            [
                each.engine,
                each.month,
                str(each.pull_on),
                _cell(each.pull_at),
                f"{each.pull_at - advised[each.engine]:+,}",
            ]
            for each in inductions[:most]
        ],
    )


def plan_tables(plan: Plan, most: int) -> list[TextTable]:
    tables = [engine_table(plan, most, brief=True), month_table(plan), schedule_table(plan, most)]
    return [table for table in tables if table.rows]
