"""The rules of the market."""

from pydantic import Field

from .base import Spec
from .choices import ForecasterName, MatchingName, MechanismName, SettlementName, StrategyName
from .sharing import SharingSpec


class MarketSpec(Spec):
    """How agents forecast, trade and share the gain."""

    mechanism: MechanismName = "two-settlement"
    """The market design."""
    sharing: SharingSpec | None = None
    """The rule of `mechanism: sharing`. Default: `pro-rata`."""
    forecast: ForecasterName = "history"
    """`history`: the mean of the same slot over the last days. `calendar`: a profile for weekdays and one for
    weekends, and PV's clear-sky shape. `perfect`: the truth. `noisy`: the truth with a seeded error. Or the
    name of a registered forecaster. An agent's own `forecast` comes first."""
    history_days: int = Field(7, ge=1, le=366)
    """Days that a `history` forecast looks back."""
    memory_days: int = Field(28, ge=1, le=366)
    """Past days that the `learned` strategy and a `calendar` forecast draw on, where the data reach. The
    strategy skips days with a gap."""
    forecast_error: float = Field(0.2, ge=0)
    """Standard deviation of a `noisy` forecast's error, as a share of the truth."""
    settlement: SettlementName = "nash"
    """How the gain from day-ahead contracts is split."""
    strategy: StrategyName = "learned"
    """How agents run their batteries and bid in real time. `learned` finds the value of stored energy from
    past days; `lyapunov` is the classic controller. `zhu` and `zhu-running-cost` are the controller
    of Zhu et al. (2022); with a day-ahead plan they act as `lyapunov` does. `zero-intelligence` draws a
    random price that makes no loss."""
    matching: MatchingName = "delivered-price"
    """How buyers and sellers choose each other in real time: by `delivered-price`, by each side's `payoff` as
    in Zhu et al. (2022), or `nearest` first."""
    battery_to_battery: bool = True
    """Whether a real-time trade may move stored energy into another battery. If false, a slot is cleared
    once and nobody passes energy on. Plans count the losses of such a move, and are not bound by this."""
    price_steps: int = Field(6, ge=1, le=100)
    """Steps in which an agent offers each sloping part of its real-time curve."""
    tolerance: float = Field(5e-4, gt=0, lt=1)
    """ADMM stops when agents' offers and the flows agree to this share of the energy that they trade."""
    max_iterations: int = Field(5000, ge=1)
    """Most ADMM iterations in one day. A run that reaches it says so."""
    rho: float | None = Field(None, ge=1e-9, le=1e9)
    """ADMM's penalty, in price per kWh for each kWh of disagreement, on every link and in every slot.
    Default: each link sets its own, and adapts it."""
    trace: bool = False
    """Whether to keep ADMM's residuals in each iteration, as `iterations.csv` and a plot in the report."""
    central_window_days: int | None = Field(None, ge=2)
    """Days that `central` solves at once, in windows that overlap. The run's own length solves it whole.
    Default: whole, unless the run is large."""
    central_gap: bool | None = None
    """Whether to solve each day's plans centrally too, and report how far ADMM is from that optimum.
    Default: only with on/off decisions, in a community of up to 10 agents."""

    @property
    def foresees(self) -> bool:
        """Whether forecasts are made from the truth, and controllers replay those in place of past days."""
        return self.forecast in ("perfect", "noisy")
