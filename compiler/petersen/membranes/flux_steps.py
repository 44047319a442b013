"""The critical flux of a flux-step test."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.membranes.formulas import Amount
from petersen.membranes.logs import Log, Reading
from petersen.plant.workbench import quantity
from petersen.studies.scales import in_unit
from petersen.tables.headings import meant_unit
from petersen.units import FLUX_UNIT, convert

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Gholikandi and Khosravi (2012) give 0.5 with no unit. This one is assumed.
THRESHOLD = "0.5 kPa/min"


class Step(NamedTuple):
    flux: float  # L/(m2 h)
    tmp: float  # the mean, kPa
    rise: float  # kPa/min


@dataclass(frozen=True)
class FluxSteps:
    steps: tuple[Step, ...]
    threshold: float  # kPa/min
    critical: float | None  # the first flux that reaches the threshold, if any does
    _units: tuple[str, str] = (FLUX_UNIT, "kPa")  # the log's own, of flux and TMP

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from petersen.plant.results.plots import labelled, panels, save

        figure, (level, rise) = panels(2)
        (flux_unit, unit), (fluxes, pressures, rises) = self._units, np.transpose(self.steps)
        fluxes, factor = in_unit(fluxes, FLUX_UNIT, flux_unit), convert(1.0, "kPa", unit)
        level.plot(fluxes, factor * pressures, "o-")
        level.set(xlabel=labelled("flux", flux_unit), ylabel=labelled("mean TMP", unit))
        rise.plot(fluxes, factor * rises, "o-")
        rise.axhline(factor * self.threshold, color="grey", linestyle="--")
        rise.set(xlabel=labelled("flux", flux_unit), ylabel=labelled("dTMP/dt", f"{unit}/min"))
        return save(figure, path)


def critical_flux(
    path: str | os.PathLike[str], threshold: Amount = THRESHOLD, tolerance: float = 0.03, **reading: Unpack[Reading]
) -> FluxSteps:
    """A step lasts while the flux stays within `tolerance` of its mean. Pauses and single rows are passed over."""
    log, limit = Log(path, **reading), quantity(threshold, "kPa/min", "the threshold", "positive")
    rows = np.column_stack([log.seconds() / 60, log.values("flux", FLUX_UNIT), log.values("TMP", "kPa")])
    groups = _at_one_flux(rows[~np.isnan(rows).any(axis=1)], tolerance)
    steps = []
    for group in groups:
        settled = group[1:] if len(group) > 3 else group  # the first may lie in the jump
        minutes, fluxes, pressures = np.transpose(settled)
        if len(minutes) > 1 and fluxes.mean() > 0:
            steps.append(
                Step(float(fluxes.mean()), float(pressures.mean()), float(np.polyfit(minutes, pressures, 1)[0]))
            )
    if len(steps) < 2 or sum(len(group) for group in groups if len(group) > 1) < 0.7 * len(rows):
        raise InputError(f"{path} shows no steps of constant flux; if the flux is noisy, raise the tolerance")
    critical = next((step.flux for step in steps if step.rise >= limit * (1 - 1e-9)), None)
    flux, tmp = (meant_unit(log.table.units[k], log.table.names[k]) for k in (log.places["flux"], log.places["TMP"]))
    return FluxSteps(tuple(steps), limit, critical, (flux, tmp))


def _at_one_flux(rows: Floats, tolerance: float) -> list[list[Floats]]:
    """Runs of rows whose flux, the second column, stays near the run's mean so far."""
    groups: list[list[Floats]] = []
    mean = np.inf
    for row in rows:
        flux = row[1]
        if not groups or abs(flux - mean) > tolerance * abs(mean):
            groups.append([])
            mean = flux
        groups[-1].append(row)
        mean += (flux - mean) / len(groups[-1])
    return groups
