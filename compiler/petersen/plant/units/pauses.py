"""A membrane's cycle of filtration, relaxation and backwash. The tank sees only the mean of its flux."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen import units
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting
from petersen.plant.units.parts import Site

_PHASES = ("filtration", "relaxation", "backwash")


@dataclass(frozen=True)
class Pauses:
    lengths: Mapping[str, float]  # by phase; none if it filters all the time
    backwash: Setting | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, given = reader.fields, reader.fields.table(keys, (*_PHASES, "backwash_flux"))
        phases = [phase for phase in _PHASES if phase in given]
        if fields.get(keys) is not None and ("filtration" not in phases or len(phases) < 2):
            fields.complain(keys, "a cycle needs the length of `filtration`, and of `relaxation` or `backwash`")
        lengths = {phase: fields.number((*keys, phase), reader.model.time_unit, "positive") for phase in phases}
        if reader.model.time_unit == "d":
            fields.doubt((*keys, "relaxation"), 0, 0.5, 'give another unit with the number, as in "1 min"')
        return cls(
            lengths,
            fields.setting((*keys, "backwash_flux"), units.FLUX_UNIT, "positive") if "backwash" in phases else None,
        )

    @property
    def period(self) -> float:
        return sum(self.lengths.values())

    def net(self, site: Site, filtering: Node) -> Node:
        if not self.lengths:
            return filtering
        return (filtering * self.lengths["filtration"] - self._washed(site)) / self.period

    def now(self, site: Site, net: Node) -> Node:
        """Filtration makes up for the pauses and for the backwashed water."""
        if not self.lengths:
            return net
        during = dict(zip(self.lengths, site.phases(tuple(self.lengths.values())), strict=True))
        forward = during["filtration"] * ((net * self.period + self._washed(site)) / self.lengths["filtration"])
        return forward - site.value(self.backwash) * during["backwash"] if self.backwash else forward

    def _washed(self, site: Site) -> Node:
        return site.value(self.backwash) * self.lengths["backwash"] if self.backwash else site.tape.zero
