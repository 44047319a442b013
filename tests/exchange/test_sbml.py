"""libsbml must accept each export, and libRoadRunner must run it to our result."""

import libsbml
import numpy as np
import pytest
import roadrunner
from small_models import BATCH, DECAY

import petersen
from petersen.exchange.sbml import model_to_sbml, plant_to_sbml
from petersen.library import EXAMPLES
from petersen.pipeline import compile_matrix

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")


def runner(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = [document.getError(k) for k in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-9, 1e-11
    peer.integrator.maximum_num_steps = 1_000_000
    return peer


@pytest.mark.parametrize(
    ("name", "changes", "rel"),
    [
        ("mbr", {"T": {"mean": 15, "amplitude": 5, "period": 2}, "tanks.filter.aeration": {"setpoint": 3}}, 1e-6),
        ("intermittent", {"initial": {"X_BH": 2000, "X_BA": 100, "S_ALK": 5}}, 1e-5),
        ("bsm1_controlled", {}, 1e-3),
        ("sludge_line", {"influents.sewage.temperature": {"mean": 14, "amplitude": 4, "period": 1}}, 1e-5),
        ("sbr", {}, 1e-5),
    ],
)
def test_plants(name, changes, rel):
    plant = petersen.load_plant(EXAMPLES / f"{name}.toml").set(changes)
    peer, run = runner(plant_to_sbml(plant)), plant.simulate([0.51], 1e-10, 1e-12)
    peer.simulate(0, 0.51, 2)
    for column in run.columns:
        if column.startswith(("effluent", "waste")):
            assert peer[column.replace(".", "_")] == pytest.approx(run[column][0], rel=rel, abs=1e-7), column


@pytest.mark.parametrize("name", ["ces_asm1", "asm2d_smp"])
def test_models_keep_their_parameters_alive(name):
    model, document = petersen.load(name), libsbml.readSBMLFromString(model_to_sbml(compile_matrix(name).model))
    document.getModel().getParameter("Y_A").setValue(0.3)
    document.getModel().getParameter("T").setValue(12)
    peer, y = runner(libsbml.writeSBMLToString(document)), np.random.default_rng(0).uniform(1, 9, len(model.COMPONENTS))
    for component, value in zip(model.COMPONENTS, y, strict=True):
        peer[f"[{component}]"] = value
    slopes = [peer[f"{component}'"] for component in model.COMPONENTS]
    assert slopes == pytest.approx(model.rhs(0, y, model.parameters(T=12, Y_A=0.3)), rel=1e-10)


def test_odd_names_text_and_a_varying_coefficient(make_plant):
    plant = make_plant(
        'initial = { time = 3 }\ntanks."2nd tank".volume = 2',
        """
        title = "</p><script>&"
        components = { time = {}, "μ" = {}, mu = {} }
        [processes."a<b"]
        rate = "min(time, 2) * where(time > 1, 1, log10(9 + time))"
        time = -1
        "μ" = "monod(time, 1)"
        """,
    )
    text = plant_to_sbml(plant)
    assert "<script>" not in text
    peer, run = runner(text), plant.simulate([2], 1e-10, 1e-12)
    assert peer.simulate(0, 2, 2)[-1, 1:] == pytest.approx([run[name][0] for name in plant.states], rel=1e-6)


def test_a_data_file_is_refused_by_name(make_plant, tmp_path):
    (tmp_path / "k.csv").write_text("time,k\n0,1\n1,2\n")
    with pytest.raises(petersen.InputError, match=r"cannot carry the data file .*k\.csv"):
        plant_to_sbml(make_plant(BATCH, DECAY).set({"k": {"file": "k.csv"}}))


def unit_findings(document):
    """libsbml's codes, without its notice that a bare number keeps it from checking a formula."""
    document.checkConsistency()
    return {document.getError(k).getErrorId() for k in range(document.getNumErrors())} - {libsbml.UndeclaredUnits}


def in_si(definition):
    """The size and the powers of a unit."""
    converted = libsbml.UnitDefinition.convertToSI(definition)  # it owns the units, so it must outlive them
    units = list(converted.getListOfUnits())
    size = np.prod([(u.getMultiplier() * 10.0 ** u.getScale()) ** u.getExponentAsDouble() for u in units])
    return pytest.approx(size), {libsbml.UnitKind_toString(u.getKind()): u.getExponentAsDouble() for u in units}


# A controller's gain has no stated unit, nor has a term with a bare number in it.
UNDECLARED = {libsbml.ParameterShouldHaveUnits, libsbml.ParameterUnits, libsbml.UndeclaredObjectUnitsL3}


@pytest.mark.parametrize(("name", "left"), [("mbr", set()), ("intermittent", set()), ("bsm1_controlled", UNDECLARED)])
def test_a_plant_declares_its_units(name, left):
    document = libsbml.readSBMLFromString(plant_to_sbml(petersen.load_plant(EXAMPLES / f"{name}.toml")))
    model = document.getModel()
    assert unit_findings(document) <= left
    assert in_si(model.getUnitDefinition(model.getTimeUnits())) == (86400, {"second": 1})
    assert in_si(model.getUnitDefinition(model.getVolumeUnits())) == (1, {"metre": 3})
    for amount in (model.getSubstanceUnits(), model.getExtentUnits()):
        assert in_si(model.getUnitDefinition(amount)) == (1e-3, {"kilogram": 1})
    assert all(species.isSetSubstanceUnits() for species in model.getListOfSpecies())


@pytest.mark.parametrize("name", ["asm1", "asm2d_smp", "asm3"])
def test_a_library_model_has_consistent_units(name):
    document = libsbml.readSBMLFromString(model_to_sbml(compile_matrix(name).model))
    assert unit_findings(document) == set()


OTHER_UNITS = """
time_unit = "h"
components = { A = { unit = "kg/m3" }, B = { unit = "mmol/L" }, C = { unit = "g/L" } }
parameters = { k = { value = 2, unit = "1/h" }, T = { value = 15, unit = "degC" } }
processes.decay = { rate = "k*A", A = -1, B = 3 }
"""


def exported(folder, text):
    (folder / "model.toml").write_text(text)
    return model_to_sbml(compile_matrix(folder / "model.toml").model)


def test_units_are_the_matrix_own_and_change_no_number(tmp_path):
    text = exported(tmp_path, OTHER_UNITS)
    document = libsbml.readSBMLFromString(text)
    model = document.getModel()
    assert unit_findings(document) == set()
    assert in_si(model.getUnitDefinition(model.getTimeUnits())) == (3600, {"second": 1})
    assert in_si(model.getSpecies("A").getDerivedUnitDefinition()) == (1, {"kilogram": 1, "metre": -3})
    assert in_si(model.getSpecies("B").getDerivedUnitDefinition()) == (1, {"mole": 1, "metre": -3})
    assert in_si(model.getParameter("k").getDerivedUnitDefinition()) == (1 / 3600, {"second": -1})
    assert "kelvin" not in text
    peer = runner(text)
    peer["[A]"] = 5
    assert (peer["A'"], peer["B'"]) == (-10, 30)


def test_libsbml_sees_a_wrong_unit(tmp_path):
    document = libsbml.readSBMLFromString(exported(tmp_path, OTHER_UNITS.replace("1/h", "m/h")))
    assert libsbml.KineticLawNotSubstancePerTime in unit_findings(document)


@pytest.mark.parametrize("unit", ["", "furlongs"])
def test_a_unit_that_is_not_known_is_not_made_up(tmp_path, unit):
    document = libsbml.readSBMLFromString(exported(tmp_path, OTHER_UNITS.replace("mmol/L", unit)))
    model = document.getModel()
    assert not model.isSetSubstanceUnits() and not model.getSpecies("B").isSetSubstanceUnits()


def test_a_matrix_that_changed_after_loading_is_refused(make_plant, tmp_path):
    plant = make_plant("tanks.tank.volume = 1", OTHER_UNITS)
    (tmp_path / "model.toml").write_text(OTHER_UNITS.replace("k*A", "k*A*A"))
    with pytest.raises(petersen.InputError, match="has changed since the plant was loaded"):
        plant_to_sbml(plant)


OPERATED = """
outlets = ["out", "spill"]
variables = { feed_A = 10, twice = "= 2 * tank.A" }
cycles.day = { fill = 0.3, draw = 0.2 }
influents.feed = { to = "tank", flow = "= 3 * day.fill", concentrations = { A = "= feed_A", X = 4 } }
sensors.probe = { measure = "tank.A", lag = 0.02, every = 0.07, delay = 0.1 }
events.less = { when = "probe > 3", set = { feed_A = 2 } }
events.more = { when = "probe < 1", set = { feed_A = 10 } }
events.pulse = { every = 0.45, add = { "tank.B" = "= tank.A" } }
tanks.tank = { volume = { initial = 1 }, decant = { to = "out", flow = "= 4 * day.draw" } }
"""


def test_events_cycles_sensors_and_a_moving_level_are_carried(make_plant):
    plant = make_plant(OPERATED, DECAY)
    peer, run = runner(plant_to_sbml(plant)), plant.simulate([2.93], 1e-10)
    peer.simulate(0, 2.93, 2)
    assert len(run.events["less"]) > 1
    names = {"[tank_A]": "tank.A", "[tank_B]": "tank.B", "[tank_X]": "tank.X", "tank_volume": "tank.volume"}
    for theirs, ours in (names | {"probe": "probe", "twice": "twice"}).items():
        assert peer[theirs] == pytest.approx(run[ours][0], rel=1e-5), ours


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"sensors.probe.noise": 1}, "the noise of sensors.probe"),
        ({"tanks.tank.parameters": {"k": 1}}, "the own model or parameters of tanks.tank"),
        ({"events.pulse.add": {"tank.volume": 1}}, "an event that sets tank.volume"),
    ],
)
def test_what_sbml_lacks_is_refused_by_name(make_plant, changes, what):
    with pytest.raises(petersen.InputError, match=f"cannot carry {what}"):
        plant_to_sbml(make_plant(OPERATED, DECAY).set(changes))
