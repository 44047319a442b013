import pytest

import petersen
from petersen.library import EXAMPLES

WAVE = {"mean": 18446, "amplitude": 5000, "period": 1}


def test_the_default_plot_shows_controllers_and_effluent_solids():
    run = (
        petersen.load_plant(EXAMPLES / "bsm1_controlled.toml")
        .set({"influents.sewage.flow": WAVE})
        .simulate(0.2, start="steady")
    )
    panels = {
        (axis.get_title(), axis.get_ylabel()): [line.get_ydata() for line in axis.lines] for axis in run.plot().axes
    }
    measured, goal = panels["tank5.S_O and its set point", "S_O (g O2/m3)"]
    assert measured == pytest.approx(run["tank5.S_O"]) and goal == pytest.approx(2)
    assert panels["what controls tank5.S_O", "kla (1/d)"] == [pytest.approx(run["tank5.kla"])]
    assert panels["effluent", "TSS (g TSS/m3)"] == [pytest.approx(run["effluent.TSS"])]
    assert len(panels["", "TSS (g TSS/m3)"]) == 5
