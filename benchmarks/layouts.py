"""Variations of the example MBR."""

import petersen
from petersen.library import EXAMPLES


def mbr():
    return petersen.load_plant(EXAMPLES / "mbr.toml")


def one_tank():
    tank = mbr()._data()["tanks"]["filter"] | {"volume": 7500, "pumps": {"waste": 200}}
    others = dict.fromkeys(f"tanks.{name}" for name in ("anoxic_1", "anoxic_2", "aerobic_1", "aerobic_2"))
    return mbr().set(others | {"tanks.filter": tank, "influents.sewage.to": "filter"})


def divided(parts):
    """Each tank as `parts` equal ones in series."""
    changes = {}
    for name, tank in mbr()._data()["tanks"].items():
        names = [name, *(f"{name}_{part}" for part in range(1, parts))]
        for own, following in zip(names, [*names[1:], None], strict=True):
            ends = {"to": following} | {key: tank[key] for key in tank if key == "aeration"} if following else tank
            changes[f"tanks.{own}"] = ends | {"volume": tank["volume"] / parts}
    return mbr().set(changes)


def with_asm2d_smp():
    def wave(mean):
        return {"mean": mean, "amplitude": mean / 2, "period": 1}

    sewage = {"S_F": wave(40), "S_A": wave(30), "S_NH4": wave(30), "S_PO4": 6, "S_I": 30, "S_ALK": 7, "X_I": 50}
    sludge = {"X_I": 3000, "X_S": 80, "X_H": 2500, "X_PAO": 500, "X_PP": 100, "X_PHA": 20, "X_AUT": 200, "X_TSS": 5500}
    liquor = dict.fromkeys(("S_O2", "S_F", "S_A", "S_NH4", "S_NO3", "S_PO4", "S_ALK", "S_BAP", "S_UAP"), 4)
    concentrations = sewage | {"X_S": wave(200), "X_H": 30, "X_TSS": 215}
    return mbr().set(
        {"model": "asm2d_smp", "initial": sludge | liquor, "influents.sewage.concentrations": concentrations}
    )
