"""What sludge age and scouring air do to an MBR, and which pairs are the best: python run.py [FOLDER]

Each pair is settled, and then run from a clean membrane for one interval between cleanings. Both models are
reconstructions and the plant is assumed, so take the method from this, and not the numbers.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petersen

SRT = [8, 12, 16, 22, 32]  # d
AIR = [0.3, 0.35, 0.4, 0.5, 0.65]  # m3/(m2 h)
CLEANING = 1500  # EUR each; assumed
PANELS = {
    "SMP": "SMP at the membrane (g COD/m3)",
    "days": "time between cleanings (d)",
    "TN": "effluent nitrogen (g/m3)",
    "energy": "energy (kWh/d)",
    "cost": "cost with cleanings (EUR/d)",
    "emissions": "emissions (kg CO2e/d)",
}


def outcome(plant, srt, air):
    plant = plant.set({"tanks.filter.pumps.waste.value": srt, "variables.scouring": air})
    state = plant.steady()
    days = state["filter.cleaning_interval"]
    report = plant.simulate([days], start=state, report_from=0).report()
    found = {name: report.indicators[name].value for name in ("energy", "cost", "emissions")}
    found["cost"] += CLEANING / days
    return found | {"SMP": state["filter.SMP"], "days": days, "TN": report.averages["effluent.TN"]}


def best_of(table):
    """Those that no other pair beats in both cost and time between cleanings, the cheapest first."""
    scores = {pair: (row["cost"], -row["days"]) for pair, row in table.items()}
    best = [pair for pair, own in scores.items() if not any(np.less(other, own).all() for other in scores.values())]
    return sorted(best, key=scores.get)


def draw_map(panel, table, name, best):
    values = np.array([[table[srt, air][name] for srt in SRT] for air in AIR])
    panel.imshow(values, origin="lower", cmap="Blues", alpha=0.55, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        frame = {"boxstyle": "round", "fc": "none", "ec": "C3"} if (SRT[column], AIR[row]) in best else None
        text = f"{value:.0f}" if value >= 100 else f"{value:.1f}"
        panel.text(column, row, text, ha="center", va="center", fontsize=8, bbox=frame)
    panel.set_xticks(range(len(SRT)), SRT)
    panel.set_yticks(range(len(AIR)), AIR)
    panel.set(title=PANELS[name], xlabel="SRT (d)", ylabel="scouring air (m3/(m2 h))")


def draw_front(panel, table, best):
    def column(name, pairs):
        return [table[pair][name] for pair in pairs]

    dots = panel.scatter(column("cost", table), column("days", table), c=column("emissions", table), zorder=2)
    panel.figure.colorbar(dots, label=PANELS["emissions"], location="bottom")
    panel.plot(column("cost", best), column("days", best), "o-", color="C3", mfc="none", ms=11, label="best trade-offs")
    cleanest = [min(table, key=lambda pair: table[pair]["emissions"])]
    panel.plot(column("cost", cleanest), column("days", cleanest), "sk", mfc="none", ms=11, label="lowest emissions")
    for srt, air in dict.fromkeys([*best, *cleanest]):
        place = table[srt, air]["cost"], table[srt, air]["days"]
        panel.annotate(f"{srt} d, {air}", place, (-9, 3), textcoords="offset points", ha="right", fontsize=8)
    panel.set(title="cost against cleanings", xlabel=PANELS["cost"], ylabel=PANELS["days"])
    panel.margins(x=0.22)
    panel.legend(frameon=False, loc="lower right")


def main(folder):
    plant = petersen.load_plant(Path(__file__).parent / "plant.toml")
    table = {(srt, air): outcome(plant, srt, air) for srt in SRT for air in AIR}
    best = best_of(table)
    print("The best trade-offs:\n" + "".join(f"{name:>10}" for name in ("SRT", "air", *PANELS)))
    for pair in best:
        print("".join(f"{value:10.4g}" for value in (*pair, *(table[pair][name] for name in PANELS))))
    figure = Figure(figsize=(16, 7.5), layout="constrained")
    names = list(PANELS)
    panels = figure.subplot_mosaic([[*names[:3], "front"], [*names[3:], "front"]], width_ratios=[1, 1, 1, 1.6])
    for name in names:
        draw_map(panels[name], table, name, best)
    draw_front(panels["front"], table, best)
    figure.suptitle("Sludge age and scouring air, with the best trade-offs in red. Reconstructed models, assumed plant")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "trade_offs.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
