"""The fitted numbers of the `trend` method.

A limited channel is followed as its wear, which is 0 at the fleet's level when new and 1 at the
limit. Times are in cycles.
"""

import math

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...messages import plain_word
from ...parameters import CauseSpec, Parameters, Vector, require_shape
from ...phases import split_name
from ...settings import Fraction, Table

MOST_ACTIONS = 1000
UNREPORTED = "(unreported)"
UNREPORTED_VISIT = "(unreported visit)"
"""The actions that stand for the small and the large restorations which the sensors show and the log does not."""
HORIZON = 4
"""No life is predicted to go on for more than this many of a typical one."""


class Path(Table):
    """How wear moves. All but the noise is of the straightened wear, which also runs from 0 to 1."""

    power: float = 1.0
    shift: PositiveFloat = 1.0
    """Wear is straightened by a Box-Cox transform with this power, of the wear plus this shift."""
    start_spread: PositiveFloat
    rate: PositiveFloat
    rate_spread: PositiveFloat
    level_wander: NonNegativeFloat
    rate_wander: NonNegativeFloat
    """These two are the variance gained in a cycle."""
    early_loss: NonNegativeFloat = 0.0
    early_cycles: PositiveFloat = 1.0
    """A new engine loses this much more as it beds in, with this time constant."""
    fouling: NonNegativeFloat = 0.0
    fouling_spread: NonNegativeFloat = 0.0
    fouling_cycles: PositiveFloat = 1.0
    """Fouling levels off at the first, wanders about it by the second, and has the third as its time constant."""
    noise: PositiveFloat
    noise_growth: NonNegativeFloat = 0.0
    """The deviation of the white noise when new, and of that which comes with a wear of 1."""
    correlated_noise: NonNegativeFloat = 0.0
    correlation_cycles: PositiveFloat = 1.0
    routine_interval: NonNegativeFloat = 0.0
    routine_cleaning: Fraction = 0.0
    routine_gain: float = 0.0
    routine_spread: NonNegativeFloat = 0.0
    """Of the routine actions taken together, which a forecast counts on. With none, the interval is 0."""
    interval_spread: PositiveFloat = 0.3
    """The deviation of the logarithm of the intervals between them."""
    unlogged: Fraction = 0.0
    """The share of them that the log may lack. At 0, only a clear jump is taken for one."""
    quickening: NonNegativeFloat = 0.0
    """How often in a life the wear may speed up."""
    least_rate: NonNegativeFloat = 0.0
    """No engine is taken to wear more slowly, unless this is 0."""
    lag: NonNegativeFloat = 0.0
    spacing: NonNegativeFloat = 0.0
    """Where the channel comes smoothed: the cycles that work takes to show, and those between readings that count."""
    seen: float
    """The most that training engines commonly showed."""
    doubt: NonNegativeFloat
    """The relative error of the rate beyond that."""
    widening: PositiveFloat = 1.0
    """The factor on a forecast's spread that held-out engines called for."""

    def slope_at(self, level: float) -> float:
        """Of the wear against the straightened wear, at a straightened wear from 0 to 1."""
        power = self.power or 1e-9
        whole = math.expm1(power * math.log1p(1 / self.shift))
        return self.shift * whole / power * math.exp(math.log1p(level * whole) * (1 / power - 1))


class Effect(Table):
    """What an action gives back."""

    cleaning: float = 0.0
    """The share of the fouling."""
    share: float = 0.0
    gain: float = 0.0
    """A share of the lasting wear, and a fixed amount of it."""
    spread: NonNegativeFloat
    routine: bool = False
    idle: bool = False
    """It does nothing to this channel, as an inspection does."""


UNKNOWN_ACTION = Effect(spread=0.15)
"""Whatever it does is taken to last."""
NO_EFFECT = Effect(spread=0.0, idle=True)


class Limit(Table):
    sensor: str
    value: float
    start: float
    """The fleet's level when new."""
    path: Path
    effects: list[Effect]
    """One for each of the model's actions."""
    typical_life: PositiveFloat
    extrapolated: bool

    @property
    def whole_path(self) -> Path:
        """Model format 2 has the routine work's spread only among the effects."""
        spreads = [effect.spread for effect in self.effects if effect.routine]
        return self.path.model_copy(
            update={"routine_spread": self.path.routine_spread or max(spreads, default=0.0)}
        )

    def describe(self, actions: list[str]) -> list[str]:
        path, span = self.path, abs(self.value - self.start)
        shape = "steadily" if path.power == 1 else "ever faster" if path.power < 1 else "ever more slowly"
        early = f", after an early loss of {path.early_loss * span:.3g}" * (path.early_loss > 0)
        start = round(self.start / span, 9) * span + 0.0  # Rounding errors would show as 1e-16.
        lines = [
            f"{self.sensor}: from {start:.4g} when new to its limit of {self.value:g} in about "
            f"{self.typical_life:,.0f} cycles. It wears {shape}{early}."
        ]
        level = min(0.5, path.seen) if self.extrapolated else 0.5
        units, worn = (
            span * path.slope_at(level),
            "half worn" if level == 0.5 else "as worn as any in the data",
        )
        for action, effect in zip(actions, self.effects, strict=True):
            if action in (UNREPORTED, UNREPORTED_VISIT) or effect.idle:
                continue
            if not effect.routine:
                back = (
                    effect.cleaning * path.fouling / 2
                    + effect.share * level * (1 - path.early_loss)
                    + effect.gain
                )
                lines.append(f"  {action} gives back about {back * units:.3g} to an engine that is {worn}.")
                continue
            kept = math.exp(-path.routine_interval / path.fouling_cycles)
            before = path.fouling * (1 - kept) / (1 - (1 - effect.cleaning) * kept)
            lines.append(
                f"  {action} gives back about {(effect.cleaning * before + effect.gain) * units:.3g}. "
                f"It is expected every {path.routine_interval:,.0f} cycles, or at an engine's own interval."
            )
        return lines


class Intervals(Table):
    """The log of the cycles from one visit to the next, for the fleet and for one engine."""

    log_mean: float
    first_run: float
    ageing: float
    oldest: NonNegativeFloat
    """It is longer by `first_run` from new, and changes by `ageing` for each cycle of age, up to `oldest`."""
    engine_spread: NonNegativeFloat
    spread: PositiveFloat
    intercept: float = 0.0
    spread_at_start: NonNegativeFloat = 0.0
    spread_at_end: NonNegativeFloat = 0.0
    """Of the sensors' guess at the share of the interval that is used. They are 0 where the sensors do not help."""
    widening: PositiveFloat = 1.0


class Visit(Table):
    action: str
    intervals: Intervals
    weights: Vector
    """The share of the interval that is used is the intercept plus weights . standard values."""
    typical_life: PositiveFloat

    def describe(self) -> str:
        basis = "the sensors and " if any(self.weights) else ""
        return f"{self.action}: about every {self.typical_life:,.0f} cycles, by {basis}the engine's own intervals."


class Trend(Parameters):
    """A Kalman filter for each limit, a renewal model for each kind of shop visit, and the earliest of them."""

    name: str = "trend"
    limits: list[Limit]
    visits: list[Visit]
    actions: list[str] = Field(max_length=MOST_ACTIONS)
    weights: Vector

    @model_validator(mode="after")
    def _sizes_agree(self) -> "Trend":
        if not self.causes or any(len(limit.effects) != len(self.actions) for limit in self.limits):
            raise ValueError("it needs a cause, and for each limit the effect of each action")
        if any(limit.value == limit.start for limit in self.limits):
            raise ValueError("a limit is at the level of a new engine")
        return self

    @property
    def causes(self) -> list[CauseSpec]:
        return [
            *(
                CauseSpec(self._called(limit), limit.value, limit.value > limit.start, self._routine(limit))
                for limit in self.limits
            ),
            *(CauseSpec(visit.action, None, True) for visit in self.visits),
        ]

    def _called(self, limit: Limit) -> str:
        """By its channel alone, unless that has limits in several phases."""
        channels = [split_name(each.sensor)[0] for each in self.limits]
        return channel if channels.count(channel := split_name(limit.sensor)[0]) == 1 else limit.sensor

    def spelt(self, action: str) -> str:
        """As the model spells it, if it knows it."""
        known = [*self.actions, *(visit.action for visit in self.visits)]
        return next((each for each in known if plain_word(each) == plain_word(action)), action)

    def knows(self, action: str) -> bool:
        return self.spelt(action) in (*self.actions, *(visit.action for visit in self.visits))

    def effects_on(self, limit: Limit) -> list[Effect]:
        """Of each action that a message may name, and last that of an unknown one."""
        effects = zip(self.actions, limit.effects, strict=True)
        return [
            *(NO_EFFECT if action == UNREPORTED else effect for action, effect in effects),
            UNKNOWN_ACTION,
        ]

    def _routine(self, limit: Limit) -> tuple[str, ...]:
        return tuple(
            action for action, effect in zip(self.actions, limit.effects, strict=True) if effect.routine
        )

    @property
    def rebases_steps(self) -> bool:
        """A step in a limited channel may be real, so the filter judges it."""
        return False

    @property
    def typical_life(self) -> float:
        return min(cause.typical_life for cause in (*self.limits, *self.visits))

    @property
    def horizon(self) -> float:
        return HORIZON * max(cause.typical_life for cause in (*self.limits, *self.visits))

    @property
    def wear_weights(self) -> Vector:
        return self.weights

    @property
    def ceiling(self) -> None:
        return None

    def require_sizes(self, sensors: int, regimes: int, conditions: int) -> None:
        """The limited channels are the first sensors, in order."""
        require_shape(
            "the weights",
            [self.weights, *(visit.weights for visit in self.visits)],
            1 + len(self.visits),
            sensors,
        )
        if len(self.limits) > sensors:
            raise ValueError("a limit has no sensor")

    def describe(self) -> list[str]:
        lines = [line for limit in self.limits for line in limit.describe(self.actions)]
        return lines + [visit.describe() for visit in self.visits]
