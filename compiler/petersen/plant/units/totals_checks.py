"""What is refused, doubted and reported about an influent's totals."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from petersen.diagnostics import Diagnostic, InputError, Location, listing, warn
from petersen.graph.graph import Node
from petersen.language.syntax import names
from petersen.language.totals import names_behind
from petersen.plant.reading.signals import Column
from petersen.plant.units.parts import Equations, Limit, Quantity, Remark, Site
from petersen.plant.units.samples import Samples, sample
from petersen.plant.units.totals import Totals, spellings
from petersen.plant.units.unit import ROUNDING
from petersen.units import convert, parse_unit

_GAP = 1e-6  # of the total; less is rounding
_FILE_GAP = 0.01  # a file's own totals are written with few digits
_MOST_ALKALINITY = 50  # mol/m3; sewage has about 7, which is 350 mg/L as CaCO3
# Parts, and the whole that they cannot exceed in any water.
_WITHIN = (
    (("filtered_COD",), "COD"),
    (("flocculated_COD",), "filtered_COD"),
    (("flocculated_COD",), "COD"),
    (("soluble_inert_COD", "VFA_COD"), "flocculated_COD"),
    (("soluble_inert_COD", "VFA_COD"), "filtered_COD"),
    (("BOD5",), "COD"),
    (("NH4",), "TKN"),
    (("NH4", "nitrate"), "TN"),
    (("TKN", "nitrate"), "TN"),
    (("phosphate",), "TP"),
    (("VSS",), "TSS"),
)


class Review:
    def __init__(self, name: str, totals: Totals, site: Site) -> None:
        self.name, self.totals, self.site = name, totals, site
        self.known = known = totals.nodes(site)
        self.used = names_behind(totals.formulas, totals.formulas)
        signals = (*totals.measured.values(), *totals.given.values())
        self.files = {signal.table: signal for signal in signals if isinstance(signal, Column)}
        measures = site.measures([known[component] for component in site.model.components])
        self.returned = {  # what the model makes of each total
            total: measures[entry.result]
            for total, entry in totals.split.measured.items()
            if entry.result and total in totals.measured
        }

    def equations(self) -> Equations:
        """Refuses and warns of all that is known before a run. The limits watch the rest, and changed settings."""
        limits = [*self._contradictions(), *self._remainders()] if self.totals.applied else []
        gaps = {total: text for total in self.returned if (text := self._gap(total))}
        if not self.totals.applied:
            if unused := [total for total in self.totals.measured if total in gaps or total not in self.returned]:
                message = f"{self.name} is given as components, so the {listing(unused)} of its file is not used"
                warn(message, self.totals.location, *gaps.values(), "add totals = {} to split them")
            return Equations()
        if gaps:
            self._warn_of_gaps(gaps)
        self._warn_of_loose_ends()
        return Equations(limits=limits, remarks=[self._remark()])

    def results(self) -> dict[str, Quantity]:
        flow, units = self.site.rest.flow, self.totals.units
        return {
            f"{total}_gap": Quantity(term - self.known[total], units[total], flow, listed=False)
            for total, term in self.returned.items()
        }

    def _sample(self, *terms: Node) -> Iterator[Samples]:
        return sample(terms, self.site.settings, self.files)

    def _when(self, samples: Samples, row: int) -> str:
        if not samples.column:
            return ""
        time, unit = float(samples.column.table.times[row]), self.site.model.time_unit
        if not self.totals.start:
            return f" in the row for time {time:g} {unit}"
        date = self.totals.start + dt.timedelta(seconds=round(convert(time, unit, "s")))
        return f" in the row for {date:%Y-%m-%d %H:%M}"

    def _contradictions(self) -> Iterator[Limit]:
        totals, own = self.totals, spellings(self.site.model)
        for usual_parts, usual_whole in _WITHIN:
            whole = own.get(usual_whole, "")
            parts = [own[part] for part in usual_parts if own.get(part) in totals.measured]
            if whole in totals.measured and parts and all(_alike(totals.units[p], totals.units[whole]) for p in parts):
                margin = self.known[whole] * (1 + ROUNDING) - self.site.tape.total(self.known[p] for p in parts)
                message = f"the totals of {self.name} contradict each other: {' + '.join(parts)} is above {whole}"
                yield self._checked(Limit(margin, message, totals.location), [*parts, whole])

    def _remainders(self) -> Iterator[Limit]:
        totals, model = self.totals, self.site.model
        for name in totals.formulas:
            if name in model.components and name not in model.signed:
                behind = names_behind(totals.formulas, [name])
                inputs = [other for other in (*totals.measured, *totals.given) if other in behind]
                shares = [share for share in totals.shares if share in behind]
                margin = self.known[name] + self.site.tape.total(abs(self.known[n]) for n in inputs) * ROUNDING
                advice = [f"check {listing(inputs)}"] if inputs else []
                if shares:
                    advice.append(f"if they are right, change {', '.join(shares)} under {totals.path}.shares")
                message = f"the totals of {self.name} cannot be split: they leave {name} below 0"
                yield self._checked(Limit(margin, message, totals.location, tuple(advice)), [name, *inputs, *shares])

    def _checked(self, limit: Limit, shown: Sequence[str]) -> Limit:
        for samples in self._sample(limit.margin, *(self.known[name] for name in shown)):
            margins, values = samples.values[0], samples.values[1:]
            # A NaN among the inputs is a time that another file does not cover.
            undefined = ~np.isfinite(margins) & np.isfinite(values[1:]).all(axis=0)
            if (wrong := (margins < 0) | undefined).any():
                row = int(wrong.argmax())
                notes = [", ".join(f"{name} is {value:.4g}" for name, value in zip(shown, values[:, row], strict=True))]
                if wrong.sum() > 1:
                    notes.append(f"{wrong.sum()} rows are like this")
                message = limit.message.replace("below 0", "undefined") if undefined[row] else limit.message
                place = Location(samples.column.file) if samples.column else limit.location
                raise InputError(Diagnostic(message + self._when(samples, row), place, (*notes, *limit.advice)))
        return limit

    def _gap(self, total: str) -> str:
        """The widest gap, if there is one."""
        given, returned = self.known[total], self.returned[total]
        tolerance = _GAP if self.totals.applied else _FILE_GAP
        found = list(self._sample(given, returned))
        if not found and not self._is_met(total):
            return f"{total} is not held to what was given"
        for samples in found:
            wanted, got = samples.values
            excess = np.nan_to_num(abs(got - wanted) - tolerance * np.maximum(wanted, got))
            if excess.max() > 0:
                row = int(excess.argmax())
                return self._gap_text(total, wanted[row], got[row]) + self._when(samples, row)
        return ""

    def _is_met(self, total: str) -> bool:
        """For signals that cannot be sampled: whether the split returns this total for any trial values."""
        totals, tape = self.totals, self.site.tape
        inputs = (*totals.measured, *totals.given)
        trials = {name: tape.node(2 + np.sin(k + 1.0)) for k, name in enumerate(inputs)}
        known = totals.nodes(self.site, trials)
        measures = self.site.measures([known[component] for component in self.site.model.components])
        gaps = self._sample(measures[totals.split.measured[total].result] - known[total])
        return all(abs(samples.values).max() < _GAP for samples in gaps)

    def _gap_text(self, total: str, wanted: float, got: float) -> str:
        unit, result = self.totals.units[total], self.totals.split.measured[total].result
        gap = f"a gap of {got - wanted:+.3g}"
        return f"{total} is given as {wanted:.4g} {unit} and the model's {result} is {got:.4g}, {gap}"

    def _warn_of_gaps(self, gaps: Mapping[str, str]) -> None:
        notes = [*gaps.values()]
        notes.append(
            f"the model has no freedom left to meet it; the result {self.name}.{next(iter(gaps))}_gap follows it"
        )
        if compared := [total for total in gaps if total not in self.used]:
            leave_out = "leave it out of `totals`, or list its column under `ignore`"
            notes.append(f"{listing(compared)} is only compared, and changes no result: to accept the gap, {leave_out}")
        warn(f"{self.name} does not give back its {listing(gaps)}", self.totals.location, *notes)

    def _warn_of_empty(self, components: Sequence[str]) -> None:
        split = self.totals.split
        needed = (name for each in components for way in split.components[each] for name in names(way.value))
        lacking = [
            name for name in dict.fromkeys(needed) if name in split.measured and name not in self.totals.measured
        ]
        what = f"{listing(lacking)} to `totals`" if lacking else "the total that is missing"
        note = f"add {what}, or give {listing(components)} under `concentrations`"
        warn(f"no total of {self.name} gives {listing(components)}, so it has none", self.totals.location, note)

    def _warn_of_loose_ends(self) -> None:
        totals, name = self.totals, self.name
        if unused := [total for total in totals.measured if total not in self.used and total not in self.returned]:
            note = f"the split of {self.site.model.name} has no place for it, or a better measurement took its place"
            warn(f"{name} does not use its {listing(unused)}", totals.location, note)
        if idle := [share for share in totals.stated if share not in self.used]:
            warn(f"with these totals, the share {listing(idle)} of {name} has no effect", totals.location)
        if empty := [c for c in totals.split.components if c not in totals.formulas and c not in totals.given]:
            self._warn_of_empty(empty)
        total = spellings(self.site.model).get("alkalinity", "")
        if total in totals.measured and _alike(totals.units[total], "mol/m3"):
            most = max((samples.values.max() for samples in self._sample(self.known[total])), default=0.0)
            if most > _MOST_ALKALINITY:
                message = f"the alkalinity of {name} is read as {most:g} mol/m3, far above that of sewage"
                warn(message, totals.location, "if it is in mg/L as CaCO3, write that unit with it")

    def _remark(self) -> Remark:
        totals = self.totals
        components = [name for name in self.site.model.components if name in totals.formulas]
        shares = [name for name in totals.shares if name in self.used]
        terms = {name: self.known[name] for name in (*components, *shares, *self.returned)}
        terms |= {f"{total} returned": term for total, term in self.returned.items()}

        def lines(means: Mapping[str, float]) -> list[str]:
            groups: dict[str, list[str]] = {}
            for name in shares:
                share = totals.split.shares[name]
                origin = "assumed, with no source" if share.assumed else f"assumed, from {share.source}"
                changed = name in totals.stated or abs(means[name] - share.value) > _GAP * share.value
                groups.setdefault("set" if changed else origin, []).append(f"{name} {means[name]:.4g}")
            split = ", ".join(f"{name} {means[name]:.4g}" for name in components)
            found = [f"The totals of {self.name} split into {split}."]
            found += [f"Shares {origin}: {', '.join(items)}." for origin, items in groups.items()]
            for total in self.returned:
                wanted, got = means[total], means[f"{total} returned"]
                if abs(got - wanted) > _GAP * max(wanted, got):
                    found.append(f"{self._gap_text(total, wanted, got)}.")
            return found

        return Remark(terms, self.site.rest.flow, lines)


def _alike(one: str, other: str) -> bool:
    try:
        return one == other or parse_unit(one).same_size(parse_unit(other))
    except InputError:
        return False
