"""Each paper's command runs, draws, and prints what the manual says of it."""

import re
import subprocess
import sys

import pytest

import petersen
from petersen.library import EXAMPLES

EXPECTED = {
    "janus_2015": [r"SRT 12 to 250 d +SMP \(g/m3\) +140.7 to +32.1"],
    "bayar_2016": [r"JLBR +60 s +84.116 +84.116", r"MLSS +SMP_p +-0.849 +-0.897 +differs"],
    "gholikandi_2012": [r"alternating.S_BAP .* -12%", r"129 +16.75 +60 +161.2"],
    "jiang_2008": [r"alternating.S_BAP .* -29%", r"alternating.S_UAP .* \+2%", "least SMP at 1.5 d", "be told apart"],
    "smp_family": [r"SMP ces_asm1 +40.8"],
    "biofilm": [r"namkung_rittmann: 146 um", r"deammonification: 600 um"],
    "anaerobic_mbr": [r"without SMP: two stable states from 116", r"with SMP: two stable states from 100"],
    "measured_fouling": [r"held out +model 1.16, constant 1.14", r"held out +model 2.19, constant 1.67"],
    "trade_offs": [r"\n +16 +0.3 +22.4\d +31"],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_papers_command(name, tmp_path):
    result = subprocess.run([sys.executable, EXAMPLES / name / "run.py", tmp_path], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "nan" not in result.stdout and list(tmp_path.glob("*.png"))
    for pattern in EXPECTED[name]:
        assert re.search(pattern, result.stdout), pattern


def test_the_fouling_example_is_cleaned_about_monthly():
    assert petersen.load_plant(EXAMPLES / "fouling.toml").steady()["filter.cleaning_interval"] == pytest.approx(
        33, abs=1
    )
