"""The report of `onwing plan`."""

from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from ...planning import Plan
from ...planning.printout import engine_table, month_table, plan_lead, schedule_table
from .charts import BLUE, ORANGE, RED, Axes, chart
from .page import Section, write_report

_MOST_ROWS, _MOST_DRAWN = 2_000, 40


def _by_month(plan: Plan) -> str:
    months = np.arange(len(plan.months))

    def draw(axes: list[Axes]) -> None:
        titles = {
            "removals": "Removals in the month",
            "cumulative": "Removals so far",
            "in_shop": "In the shop at once",
        }
        for panel, (name, title) in zip(axes, titles.items(), strict=True):
            counts = [getattr(month, name) for month in plan.months]
            low, high = np.transpose([(count.p05, count.p95) for count in counts])
            panel.bar(months, high - low, 1, low, color=BLUE, alpha=0.18, label="90% interval")
            panel.plot(months, [count.mean for count in counts], ".-", color=BLUE, label="expected")
            step = len(months) // 4 + 1
            panel.set_xticks(months[::step], [month.month for month in plan.months[::step]])
            panel.yaxis.set_major_locator(MaxNLocator(integer=True))
            panel.set(
                title=title, ylim=(0, 1.25 * max(high.max(), (plan.spares or 0) * (name == "in_shop"), 1))
            )
        if plan.spares is not None:
            axes[2].axhline(plan.spares, color=RED, linestyle="--", linewidth=1, label="spares in stock")
        axes[2].legend(loc="upper left", ncols=2, fontsize=8)

    return chart(draw, panels=3, columns=3)


def _dates(plan: Plan) -> list[str]:
    last = plan.months[-1].month
    due = [
        (each, each.removal) for each in plan.engines if each.removal and str(each.removal.p05)[:7] <= last
    ]
    if not (due := due[:_MOST_DRAWN]):
        return []

    def draw(axes: list[Axes]) -> None:
        panel, rows, end = axes[0], np.arange(len(due)), np.datetime64(last) + 13
        low, median, high = (
            np.array([getattr(d, name) for _, d in due], "M8[D]") for name in ("p05", "p50", "p95")
        )
        panel.hlines(
            rows, low, np.minimum(high, end), color=BLUE, alpha=0.25, linewidth=6, label="90% interval"
        )
        panel.plot(np.minimum(median, end + 1), rows, "o", color=BLUE, label="must come off")
        panel.plot([each.pull_on for each, _ in due], rows, "D", color=ORANGE, markersize=4, label="advised")
        panel.set_yticks(rows, [each.engine for each, _ in due])
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator := AutoDateLocator()))
        panel.xaxis.set_major_locator(locator)
        panel.set(xlim=(np.datetime64(plan.as_of) - 7, end), ylim=(len(due), -1))
        panel.legend(loc="upper right")

    return [chart(draw, height=1.2 + 0.18 * len(due))]


def write(path: Path, plan: Plan) -> None:
    sections = [
        Section(
            "Shop load and spares",
            "Each engine's next removal is counted. The spares needed cover a month's busiest day 19 times in 20.",
            [_by_month(plan)],
            [month_table(plan)],
        ),
        Section(
            "Removals and advice",
            "The removal is when an engine must come off. The advice is to pull it at the cycle with the least "
            f"expected cost a cycle, where an unplanned removal costs {plan.cost_ratio:g} planned ones.",
            _dates(plan),
            [engine_table(plan, _MOST_ROWS)],
        ),
        Section(
            "Inductions",
            "Of least expected cost, within the shop's slots.",
            tables=[schedule_table(plan, _MOST_ROWS)],
        ),
    ]
    filled = [section for section in sections if section.tables[0][2]]
    write_report(path, f"Fleet plan as of {plan.as_of}", plan_lead(plan), filled, plan.notes)
