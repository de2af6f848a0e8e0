"""The report of `onwing evaluate --ahead`."""

from collections.abc import Sequence
from itertools import cycle, groupby
from pathlib import Path

import numpy as np

from ...engine.arrays import Floats
from ...replay.scoring.ahead import AheadEvaluation, AheadScores, LevelTrace
from ...replay.scoring.ahead_printout import Names, ahead_lead, ahead_tables, ahead_verdicts
from .charts import AMBER, BLUE, GREEN, ORANGE, Axes, chart
from .page import Section, write_report

_PANELS, _COLOURS = 3, (BLUE, ORANGE, GREEN, AMBER)
_GAP = 5
"""A line is broken where its pairs lie this many times farther apart than usual."""


def _broken(trace: LevelTrace, shift: Floats) -> list[Floats]:
    steps = np.diff(trace.ages)
    gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1 if len(steps) else steps
    return [
        np.insert(each.astype(float), gaps, np.nan)
        for each in (trace.ages, trace.low + shift, trace.median + shift, trace.high + shift)
    ]


def _levels(rivals: Sequence[AheadScores], names: Names) -> str:
    """The models have the same pairs. The readings are drawn as the first corrects them, and the others to match."""
    first = rivals[0]
    longest = sorted(range(len(first.traces)), key=lambda k: -len(first.traces[k].ages))[:_PANELS]

    def draw(axes: list[Axes]) -> None:
        for panel, k in zip(axes, longest, strict=True):
            shown = first.traces[k]
            panel.plot(shown.ages, shown.read, ".", color="black", markersize=2.5, label="reading")
            for scores, colour in zip(rivals, cycle(_COLOURS)):
                ages, low, median, high = _broken(scores.traces[k], shown.read - scores.traces[k].read)
                panel.fill_between(ages, low, high, color=colour, alpha=0.16, linewidth=0)
                panel.plot(ages, median, color=colour, linewidth=1.1, label=names[scores.model])
            panel.set(title=f"Engine {shown.engine}", xlabel="age in cycles", ylabel=first.channel)
            panel.locator_params(axis="x", nbins=5)
        axes[0].legend()

    return chart(draw, panels=len(longest), columns=len(longest), height=2.9)


def write(path: Path, data: str, names: Names, result: AheadEvaluation) -> None:
    sections = [Section("Scores", ahead_lead(result, names), tables=ahead_tables(result, names))]
    for (channel, cycles), group in groupby(result.ahead, lambda each: (each.channel, each.cycles)):
        if (rivals := list(group))[0].pairs:
            text = (
                f"Each reading, and what was forecast for it {cycles:,} cycles before, with the 90% interval."
            )
            sections.append(Section(f"{channel}, {cycles:,} cycles ahead", text, [_levels(rivals, names)]))
    verdicts = "\n".join(ahead_verdicts(result, names))
    write_report(path, f"Levels ahead on {data}", verdicts, sections, result.warnings)
