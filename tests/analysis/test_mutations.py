from benchmarks.mutations import KINDS, PLACES, measure, mutants, outcome
from petersen.analysis.analyse import analyse
from petersen.language.reader import read_matrix


def test_slips_of_known_fate():
    found = {mutant.about: mutant for mutant in mutants(analyse(read_matrix("asm1")))}
    assert outcome(found["asm1: aerobic_growth_of_heterotrophs.S_S = 1/Y_H"]) == "warning"
    assert outcome(found["asm1: ammonification.S_NH <-> S_ND"]) == "warning"
    assert outcome(found["asm1: decay_of_autotrophs.X_ND <-> S_ALK"]) == "error"  # its N goes nowhere
    assert outcome(found["asm1: X_BH.N = i_XP"]) == "missed"  # as plausible as the right one
    assert outcome(found["asm1: S_I.COD = -1"]) == "equal"  # no process changes S_I


def test_a_seeded_sample_covers_every_kind_and_most_of_it_is_caught():
    results = list(measure(["asm1"], 4))
    assert {(m.place, m.kind) for m, _ in results} == {(place, kind) for place in PLACES for kind in KINDS}
    assert sum(result != "missed" for _, result in results) >= 0.7 * len(results)
