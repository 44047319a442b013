"""Sludge age, oxygen use, energy, cost, limits, averages and plant-wide balances."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from petersen.plant.results.compliance import Compliance
from petersen.plant.results.shown import ReportUnits, Shown


@dataclass(frozen=True)
class Balance:
    """Mean rates for one conserved quantity, in the model's mass per time."""

    inflow: float
    outflow: float
    aeration: float
    exchange: float  # by processes that do not conserve it, and what interfaces let go
    accumulation: float
    turnover: float  # the outflow, with every content counted as positive
    events: float = 0.0  # what they add to the tanks
    gas: float = 0.0  # what leaves as gas

    @property
    def error(self) -> float:
        """What is unaccounted for, as a share of the largest term or the turnover."""
        terms = (self.inflow, -self.outflow, self.aeration, self.exchange, self.events, -self.gas, -self.accumulation)
        return sum(terms) / (max(map(abs, (*terms, self.turnover))) or 1.0)


@dataclass(frozen=True)
class Indicator:
    value: float
    unit: str


@dataclass(frozen=True)
class Report(Shown):
    srt: float  # solids in the biological stage over those leaving it
    hrt: float
    oxygen: Mapping[str, float]  # transferred, by tank, in mass per time
    averages: Mapping[str, float]  # at the outlets, weighted by flow
    balances: Mapping[str, Balance]
    notes: tuple[str, ...]
    indicators: Mapping[str, Indicator] = field(default_factory=dict)  # energy, sludge, cost, indices, and air needed
    limits: Mapping[str, Compliance] = field(default_factory=dict)
    _units: ReportUnits = field(default=ReportUnits("", ""), repr=False, compare=False, kw_only=True)
