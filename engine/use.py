"""An engine's daily use, from the times of its readings."""

from statistics import median

import msgspec

DAY = 86_400.0
_STEP, _WINDOW = 7 * DAY, 26
"""The use is that of the last 26 stretches of a week or more."""
_ODD = 4.0
"""A stretch that is this many times faster or slower than the median is time on the ground, or a wrong number."""


class DailyUse(msgspec.Struct, array_like=True):
    times: list[float] = []
    cycles: list[int] = []

    def add(self, time: float, cycle: int) -> None:
        times, cycles = self.times, self.cycles
        if len(times) > 1 and 0 <= time - times[-2] <= _STEP and cycle >= cycles[-1] >= cycles[-2]:
            times[-1], cycles[-1] = time, cycle
            return
        times.append(time)
        cycles.append(cycle)
        if len(times) > _WINDOW + 1:
            del times[0], cycles[0]

    def cycles_per_day(self) -> float | None:
        """None until it has been seen over a day or more."""
        times, cycles = self.times, self.cycles
        stretches = [
            (flown, days)
            for k in range(1, len(times))
            if (flown := cycles[k] - cycles[k - 1]) > 0 and (days := (times[k] - times[k - 1]) / DAY) > 0
        ]
        if not stretches:
            return None
        if len(stretches) > 2:
            usual = median(flown / days for flown, days in stretches)
            stretches = [
                each for each in stretches if 1 / _ODD <= each[0] / each[1] / usual <= _ODD
            ] or stretches
        flown, days = map(sum, zip(*stretches, strict=True))
        return flown / days if days >= 1 else None
