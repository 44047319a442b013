"""A dead-end filtration test against the blocking laws and the cake model, all fitted as library matrices."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, InputWarning, PetersenError, headline, listing, warn
from petersen.membranes.formulas import LMH, Amount, density, read_temperature, viscosity
from petersen.membranes.logs import Log, Reading
from petersen.plant.plant import plant_from_data
from petersen.plant.workbench import quantity
from petersen.studies.fitting import Fit, fit
from petersen.studies.scales import in_unit, is_duration
from petersen.studies.uncertainty import PATTERN
from petersen.tables.headings import meant_unit
from petersen.units import FLUX_UNIT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAKE, FREE = "cake filtration", "free exponent"
EXPONENTS = {CAKE: 0.0, "intermediate blocking": 1.0, "standard blocking": 1.5, "complete blocking": 2.0}


class Axis(NamedTuple):
    """How the log itself states a quantity."""

    name: str
    unit: str
    standard: str  # the unit that `factor` leads to
    factor: float = 1.0
    tare: float = 0.0

    def shown(self, values: Floats) -> Floats:
        return in_unit(values * self.factor + self.tare, self.standard, self.unit)


@dataclass(frozen=True)
class Test:
    times: Floats  # s
    result: str  # V in m3/m2, J in L/(m2 h) or TMP in kPa
    values: Floats
    volumes: Floats  # m3/m2 at `times`
    conditions: Mapping[str, float]  # dP, flux and T
    time_axis: Axis
    value_axis: Axis

    def slopes(self) -> tuple[Floats, Floats]:
        """V, and there dt/dV; at constant flux, the TMP in Pa over the flux, which follows the same laws."""
        if self.result == "J":
            return self.volumes, 1 / (self.values * LMH)
        if self.result == "TMP":
            return self.volumes, 1000 * self.values / self.conditions["flux"]
        stride = max(1, len(self.times) // 60)  # a balance's last digit swamps short intervals
        times, volumes = self.times[::stride], self.volumes[::stride]
        rising = np.diff(volumes) > 0
        return ((volumes[1:] + volumes[:-1]) / 2)[rising], np.diff(times)[rising] / np.diff(volumes)[rising]


@dataclass(frozen=True, eq=False)
class Filtration:
    fits: Mapping[str, Fit]  # the four laws by AIC, best first
    free: Fit | None  # Hermia's law with its exponent n estimated too
    solids: float | None  # kg/m3
    notes: tuple[str, ...]
    _test: Test

    @property
    def best(self) -> str:
        return next(iter(self.fits))

    @property
    def aic_above_best(self) -> dict[str, float]:
        """By law. Correlated residuals inflate these as they do the exponent's variance, and that is divided out."""
        inflation = (self.free.widening["n"] if self.free else self.fits[self.best].widening.get("k", 1.0)) ** 2
        return {name: (each.aic - self.fits[self.best].aic) / inflation for name, each in self.fits.items()}

    @property
    def alpha(self) -> tuple[float, float, float]:
        """The specific resistance in m/kg with its 95 % interval; without `solids`, its product with them in 1/m2."""
        cake = self.fits[CAKE]
        return (cake.values["alpha"], *cake.intervals["alpha"])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from petersen.plant.results.plots import labelled, panels, save

        test, (figure, (course, ruth)) = self._test, panels(2)
        time, value = test.time_axis, test.value_axis
        course.plot(time.shown(test.times), value.shown(test.values), "k.", markersize=4, label="measured")
        volumes, slopes = test.slopes()
        by_pressure = test.result == "TMP"
        heights = value.shown(test.values) if by_pressure else slopes
        ruth.plot(volumes, heights, "k.", markersize=4)
        for name, result in self.fits.items():
            run = result.plant.simulate(np.linspace(test.times[0], test.times[-1], 300))
            course.plot(time.shown(run.times), value.shown(run[f"cell.{test.result}"]), linewidth=1.2, label=name)
            curve = value.shown(run["cell.TMP"]) if by_pressure else 1 / (np.maximum(run["cell.J"], 1e-9) * LMH)
            ruth.plot(run["cell.V"], curve, linewidth=1.2)
        label = labelled(value.name, value.unit)
        course.set(xlabel=labelled(time.name, time.unit), ylabel=label)
        ruth.set(xlabel="V (m3/m2)", ylabel=label if by_pressure else "dt/dV (s/m)")
        ruth.set_ylim(0, 1.3 * heights.max())
        course.legend(frameon=False)
        return save(figure, path)


def analyse_filtration(
    path: str | os.PathLike[str],
    *,
    area: Amount | None = None,
    pressure: Amount | None = None,
    flux: Amount | None = None,
    solids: Amount | None = None,
    temperature: Amount = 20,
    membrane_resistance: Amount | None = None,
    **reading: Unpack[Reading],
) -> Filtration:
    """Numbers are in m2, kPa, L/(m2 h), kg/m3, degC and 1/m. `reading` takes units, columns, sheet and decimal."""
    test = _read_test(Log(path, **reading), area, pressure, flux, read_temperature(temperature))
    concentration = None if solids is None else quantity(solids, "kg/m3", "the solids", "positive")
    fitter = _Fitter(os.fspath(path), test, viscosity(temperature), membrane_resistance)
    fits, notes = {CAKE: fitter.cake(concentration or 1.0)}, []
    for name in [*(law for law in EXPONENTS if law != CAKE), FREE]:
        try:
            if name == FREE:
                best = min(fits, key=lambda law: fits[law].aic)
                fits[name] = fitter.free_exponent(EXPONENTS[best])
            else:
                fits[name] = fitter.blocking(EXPONENTS[name])
        except PetersenError as error:
            notes.append(f"{name} could not be fitted: {headline(error)}")
    free, ranked = fits.pop(FREE, None), dict(sorted(fits.items(), key=lambda item: item[1].aic))
    found = Filtration(ranked, free, concentration, (), test)
    notes += _doubts(found)
    for note in notes:
        warn(note, None)
    return replace(found, notes=tuple(notes))


class _Fitter:
    """Fits the laws to one test. First guesses come from its resistance at the start and at the end."""

    def __init__(self, path: str, test: Test, water_viscosity: float, membrane_resistance: Amount | None) -> None:
        self.path, self.test = path, test
        volumes, slopes = test.slopes()
        if len(slopes) < 4 or not (slopes > 0).all() or not volumes[-1] > 0:
            raise InputError(f"{path} needs at least five rows in which filtrate flows")
        resistances = slopes * (test.conditions["dP"] or 1.0) / water_viscosity
        self.clean, self.clean_is_known = resistances[0], membrane_resistance is not None
        if membrane_resistance is not None:
            self.clean = quantity(membrane_resistance, "1/m", "the membrane's resistance", "positive")
        last_tenth = resistances[-max(1, len(slopes) // 10) :]
        self.rise, self.volume = max(float(np.median(last_tenth)) / self.clean, 1.01), volumes[-1]

    def cake(self, solids: float) -> Fit:
        return self._fit("cake_filtration", {"C_B": solids}, {"alpha": self.clean * self._first_k(0) / solids})

    def blocking(self, n: float) -> Fit:
        return self._fit("hermia", {"n": n}, {"k": self._first_k(n)})

    def free_exponent(self, first_n: float) -> Fit:
        return self._fit("hermia", {}, {"k": self._first_k(first_n), "n": first_n})

    def _first_k(self, n: float) -> float:
        """With which Hermia's law of exponent n gives the measured rise."""
        integral = math.log(self.rise) if n == 1 else (self.rise ** (1 - n) - 1) / (1 - n)
        return float(integral / self.volume)

    def _fit(self, model: str, fixed: dict[str, float], guesses: dict[str, float]) -> Fit:
        test = self.test
        if self.clean_is_known:
            fixed = {"R_m": self.clean} | fixed
        else:
            guesses = {"R_m": self.clean} | guesses
        data: dict[str, object] = {
            "model": model,
            "parameters": {**test.conditions, **fixed},
            "tanks": {"cell": {"volume": 1}},
        }
        limits = {name: (-2, 3) if name == "n" else (guess / 1e4, guess * 1e4) for name, guess in guesses.items()}
        measured = {"time": test.times, f"cell.{test.result}": test.values}
        plant = plant_from_data(self.path, data, {}, {})
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # most laws are expected to fit badly
            return fit(plant, measured, guesses, bounds=limits, log=set(guesses) - {"n"}, atol=1e-10)


def _doubts(found: Filtration) -> list[str]:
    above, notes = found.aic_above_best, []
    if above[CAKE] > 10:
        notes.append("the cake model fits clearly worse than the best law, so its specific resistance means little")
    close = [name for name, difference in above.items() if difference < 4]
    if len(close) > 1:
        notes.append(f"these data cannot choose between {listing(close)}")
    if found.free and any(PATTERN in note for note in found.free.notes):
        factor = found.free.widening["n"]
        notes.append(
            f"the residuals follow a pattern, so the exponent's interval was widened {factor:.1f} times, "
            "and the differences in AIC were reduced to match"
        )
    cake = found.fits[CAKE]
    widened = f"its specific resistance's interval was widened {cake.widening['alpha']:.1f} times"
    notes += [f"the cake model's residuals follow a pattern, so {widened}" if PATTERN in n else n for n in cake.notes]
    return notes


def _read_test(log: Log, area: Amount | None, pressure: Amount | None, flux: Amount | None, celsius: float) -> Test:
    if pressure is not None and flux is not None:
        raise InputError("a test runs at constant pressure or at constant flux; give one of them")
    times, kind = log.seconds(), next((kind for kind in ("volume", "mass", "flux") if kind in log.places), "TMP")
    if pressure is None and flux is None:
        pressure = _if_constant(log, "TMP", "kPa")
        flux = _if_constant(log, "flux", FLUX_UNIT) if pressure is None else None
    if flux is not None:
        kind = "TMP"
    constant = flux if kind == "TMP" else pressure
    if constant is None:
        needed = "the constant flux, --flux" if kind == "TMP" else "the constant pressure, --pressure"
        log.values(kind, "")  # a fault of the column itself is reported first
        raise InputError(Diagnostic(f"a log of {kind} needs {needed}", log.table.location))
    standard = {"volume": "m3", "mass": "kg", "flux": FLUX_UNIT, "TMP": "kPa"}[kind]
    values, column = log.values(kind, standard), log.places[kind]
    axis = Axis(kind, meant_unit(log.table.units[column], log.table.names[column]), standard)
    time_unit = log.table.time_unit(log.places["time"])
    clock = Axis("time", time_unit if is_duration(time_unit) else "min", "s")
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if kind == "TMP":
        speed = quantity(constant, FLUX_UNIT, "the flux", "positive") * LMH
        return Test(times, "TMP", values, speed * times, {"dP": 0.0, "flux": speed, "T": celsius}, clock, axis)
    conditions = {"dP": 1000 * quantity(constant, "kPa", "the pressure", "positive"), "T": celsius}
    if kind == "flux":
        depths = np.diff(times, prepend=0.0) * (values + np.r_[values[0], values[:-1]]) / 2 * LMH
        return Test(times, "J", values, np.cumsum(depths), conditions, clock, axis)
    if area is None:
        raise InputError(Diagnostic(f"a log of {kind} needs the membrane's area, --area", log.table.location))
    tare = float(values[0]) if times[0] == 0 else 0.0  # the beaker's
    factor = quantity(area, "m2", "the area", "positive") * (density(celsius) if kind == "mass" else 1.0)
    depths = (values - tare) / factor
    return Test(times, "V", depths, depths, conditions, clock, axis._replace(factor=factor, tare=tare))


def _if_constant(log: Log, kind: str, unit: str) -> float | None:
    if kind not in log.places:
        return None
    low, middle, high = np.nanpercentile(log.values(kind, unit), [5, 50, 95])
    return float(middle) if high - low < 0.1 * middle else None
