"""The heat balance of an exchanger (Grenyer 2023, Eqs. 10 to 13)."""

import math

from pydantic import BaseModel, model_validator

from ...engine.settings import Amount, PositiveAmount, Spread, Table


class Stream(Table):
    """In kg/s, J/(kg K) and degrees, each with its uncertainty."""

    mass_flow: PositiveAmount
    heat_capacity: PositiveAmount
    inlet: Amount
    outlet: Amount
    mass_flow_uncertainty: Spread = 0
    inlet_uncertainty: Spread = 0
    outlet_uncertainty: Spread = 0

    @property
    def load(self) -> float:
        """Eq. 10, in watts."""
        return self.mass_flow * self.heat_capacity * abs(self.inlet - self.outlet)

    @property
    def relative_uncertainty(self) -> float:
        change = self.inlet - self.outlet
        flow = self.mass_flow_uncertainty / self.mass_flow
        return math.hypot(flow, self.inlet_uncertainty / change, self.outlet_uncertainty / change)


class HeatExchanger(Table):
    hot: Stream
    cold: Stream

    @model_validator(mode="after")
    def _heat_flows_the_right_way(self) -> "HeatExchanger":
        if self.hot.outlet >= self.hot.inlet or self.cold.outlet <= self.cold.inlet:
            raise ValueError("the hot stream has to cool, and the cold one to warm")
        return self


class HeatBalance(BaseModel):
    hot_watts: float
    hot_uncertainty: float
    cold_watts: float
    cold_uncertainty: float
    composite_watts: float
    error_percent: float
    error_uncertainty_percent: float
    valid: bool


def heat_balance(exchanger: HeatExchanger) -> HeatBalance:
    hot, cold = exchanger.hot, exchanger.cold
    u_hot, u_cold = hot.load * hot.relative_uncertainty, cold.load * cold.relative_uncertainty
    weight = u_hot**2 / (u_hot**2 + u_cold**2) if u_hot or u_cold else 0.5
    error = 100 * (hot.load - cold.load) / hot.load
    # Eq. 13 prints the ratio the other way up. This is the one that differentiating Eq. 11 gives.
    uncertainty = 100 * cold.load / hot.load * math.hypot(hot.relative_uncertainty, cold.relative_uncertainty)
    return HeatBalance(
        hot_watts=hot.load,
        hot_uncertainty=u_hot,
        cold_watts=cold.load,
        cold_uncertainty=u_cold,
        composite_watts=weight * cold.load + (1 - weight) * hot.load,
        error_percent=error,
        error_uncertainty_percent=uncertainty,
        valid=abs(error) < uncertainty,
    )
