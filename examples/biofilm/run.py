"""What lives where in three films, at their steady states: python run.py [FOLDER]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import petersen

HERE = Path(__file__).parent
LAYERS = 24
FILMS = {
    "bm3": ("tank", ["S_S", "S_NH", "S_O"], ["X_H", "X_A", "X_I"]),
    "namkung_rittmann": ("column", ["S_S", "S_UAP", "S_BAP"], ["X_H", "X_I"]),
    "deammonification": ("bed", ["S_O", "S_NO2", "S_UAP", "S_BAP"], ["X_BA", "X_AMX", "X_BH", "X_EPS", "X_P"]),
}


def main(folder):
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    for panels, (name, (tank, *groups)) in zip(figure.subplots(2, 3, sharex="col").T, FILMS.items(), strict=True):
        plant = petersen.load_plant(HERE / f"{name}.toml")
        state, layers = plant.steady(), [f"{tank}.film.layer_{k + 1}" for k in range(LAYERS)]
        depths = [state[f"{layer}.depth"] for layer in layers]
        for panel, components in zip(panels, groups, strict=True):
            for component in components:
                panel.plot(depths, [state[f"{layer}.{component}"] for layer in layers], label=component)
            panel.set(ylabel="g/m3", ylim=0)
            panel.legend(frameon=False)
        panels[0].set_title(name + " (a reconstruction)" * bool(plant.model.RECONSTRUCTION))
        panels[1].set_xlabel("depth below the surface (um)")
        effluent = ", ".join(f"{solute} {state[f'effluent.{solute}']:.3g}" for solute in groups[0])
        print(f"{name}: {state[f'{tank}.film.thickness']:.0f} um; in the effluent, {effluent} g/m3")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "films.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
