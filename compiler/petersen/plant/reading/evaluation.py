"""What a plant file says about judging the plant: energy, prices, emissions and limits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from petersen.diagnostics import Location
from petersen.plant.reading.fields import Keys, is_target
from petersen.plant.reading.names import event_entries
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal

EVALUATION_KEYS = ("energy", "prices", "emissions", "limits", "effluents", "percentile", "report_every")
MOST_LIMITS = 100
_POTENTIALS = {"AR4": (298.0, 25.0), "AR5": (265.0, 28.0), "AR6": (273.0, 27.0)}  # of N2O and CH4, over 100 years


class Stated(NamedTuple):
    signal: Signal
    location: Location


class EmissionFactors(NamedTuple):
    factors: Mapping[str, Signal]
    stated: Collection[str]
    sources: Mapping[str, str]  # of the usual values


@dataclass(frozen=True)
class Evaluation:
    energy: Mapping[str, Signal]  # oxygen_per_kwh, mixing and mixed_below
    pumps: Mapping[str, Stated]  # kWh/m3, by "source.destination"
    other: Mapping[str, Signal]  # kWh/d
    prices: Mapping[str, Signal]  # of energy and of sludge
    dose_prices: Mapping[str, Signal]
    currency: str
    emissions: EmissionFactors
    limits: Mapping[str, tuple[Setting, Location]]  # by result
    percentile: float
    effluents: tuple[str, ...]
    every: float  # between the samples that a report counts, or 0 for exact integrals


def read_evaluation(reader: Reader) -> Evaluation:
    fields, signal = reader.fields, reader.signals.signal
    # The usual values are those of BSM1.
    usual = {"oxygen_per_kwh": ("kg", "positive", 1.8), "mixing": ("W/m3", "non-negative", 5.0)}
    usual["mixed_below"] = "1/d", "non-negative", 20.0
    fields.table(("energy",), (*usual, "pumps", "other"))
    fields.quote(("energy",), ("oxygen_per_kwh", "mixing"))
    priced = fields.table(("prices",), ("energy", "sludge", "doses", "currency"))
    doses = fields.table(("prices", "doses"), fields.table(("doses",)), "dose")
    percentile = fields.number(("percentile",), "", "positive") if fields.get(("percentile",)) is not None else 95.0
    if not 1 <= percentile <= 100:
        fields.complain(("percentile",), f"percentile must be between 1 and 100, not {percentile:g}")
    listed = range(len(fields.typed(("effluents",), list, [])))
    return Evaluation(
        energy={key: signal(("energy", key), *how) for key, how in usual.items()},
        pumps={name: Stated(signal(keys, "kWh/m3"), fields.locate(keys)) for name, keys in _pumps(reader).items()},
        other={name: signal(("energy", "other", name), "kWh/d", "any") for name in fields.table(("energy", "other"))},
        prices={key: signal(("prices", key), "", "any") for key in ("energy", "sludge") if key in priced},
        dose_prices={name: signal(("prices", "doses", name), "", "any") for name in doses},
        currency=fields.typed(("prices", "currency"), str, ""),
        emissions=_read_emissions(reader),
        limits=_read_limits(reader),
        percentile=percentile,
        every=fields.number(("report_every",), reader.model.time_unit, "positive")
        if "report_every" in fields.data
        else 0.0,
        effluents=tuple(fields.choice(("effluents", k), reader.outlets, "an outlet") or "" for k in listed),
    )


def _read_emissions(reader: Reader) -> EmissionFactors:
    fields = reader.fields
    report = fields.choice(("emissions", "potentials"), _POTENTIALS, "a report of the IPCC") or "AR6"
    usual = {
        "n2o": ("", "non-negative", _POTENTIALS[report][0], f"IPCC {report}"),
        "ch4": ("", "non-negative", _POTENTIALS[report][1], f"IPCC {report}"),
        "n2o_share": ("", "a share", 0.016, "IPCC 2019"),
        "biogas_leak": ("", "a share", 0.0, "assumed"),
        "electricity": ("kg/kWh", "non-negative", 0.4, "assumed"),
    }
    stated = fields.table(("emissions",), (*usual, "potentials"))
    factors = {key: reader.signals.signal(("emissions", key), *how[:3]) for key, how in usual.items()}
    fields.quote(("emissions",), usual)
    fields.doubt(("emissions", "electricity"), 0, 2, 'give another unit with the number, as in "400 g/kWh"')
    return EmissionFactors(factors, stated, {key: how[3] for key, how in usual.items()})


def _pumps(reader: Reader) -> dict[str, Keys]:
    """A pump is source.destination, with quotes or without."""
    fields, found = reader.fields, dict[str, Keys]()
    for key in fields.table(("energy", "pumps")):
        keys = ("energy", "pumps", key)
        if "." not in key and isinstance(fields.get(keys), Mapping) and not is_target(fields.get(keys)):
            found |= {f"{key}.{destination}": (*keys, destination) for destination in fields.table(keys)}
        else:
            found[key] = keys
    return found


def _read_limits(reader: Reader) -> dict[str, tuple[Setting, Location]]:
    fields = reader.fields
    entries = dict(event_entries(fields, ("limits",)))
    if len(entries) > MOST_LIMITS:
        fields.complain(("limits",), f"the plant has more than {MOST_LIMITS} limits")
        return {}
    return {
        name: (fields.setting(keys, fields.unit_of_result(name)), fields.locate(keys)) for name, keys in entries.items()
    }
