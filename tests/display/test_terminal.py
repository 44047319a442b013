import random
import re
import sys

import pytest

from petersen.blocks import rounded
from petersen.cli.terminal import print_problem, print_table, say
from petersen.diagnostics import Diagnostic, Location
from petersen.library import EXAMPLES

NUMBER = re.compile(r"-?\d[\d.]*(?:e[-+]\d+)?")


@pytest.fixture
def terminal(monkeypatch, capsys):
    def narrow(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("TTY_COMPATIBLE", "0")  # no colours
        monkeypatch.setenv("TERM", "unknown")
        for stream in (sys.stdout, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return narrow


def test_no_table_or_sentence_breaks_a_number(terminal, capsys):
    chance = random.Random(0)

    def number():
        return chance.uniform(-1, 1) * 10 ** chance.randint(-12, 12)

    for width in range(50, 130, 3):
        terminal(width)
        columns = chance.randint(1, 12)
        formulas = ["*".join(f"{abs(number()):.5g}" for _ in range(chance.randint(1, 12))) for _ in range(3)]
        rows = [["x" * chance.randint(1, 70), *(number() for _ in range(columns)), formula] for formula in formulas]
        print_table(["", *["h" * chance.randint(1, 30)] * (columns + 1)], rows)
        say(", ".join(formulas))
        printed = capsys.readouterr().out
        wanted = [rounded(cell) for row in rows for cell in row[1:-1]] + 2 * "*".join(formulas).split("*")
        assert sorted(NUMBER.findall(printed)) == sorted(wanted)
        assert max(map(len, printed.splitlines())) <= width


def test_carets_follow_a_wrapped_line(terminal, capsys):
    terminal(40)
    line = "concentrations = { S_I = 30.125, S_S = 69.525, X_I = -51.2 }"
    print_problem(str(Diagnostic("wrong", Location("p.toml", 7, line.index("-") + 1, line, 5))))
    *_, text, carets = capsys.readouterr().err.rstrip().splitlines()
    assert (text[carets.index("^") : len(carets)], len(text) <= 40) == ("-51.2", True)


def test_a_steady_state_has_the_same_numbers_at_80_columns(command, terminal):
    wide = command("steady", EXAMPLES / "bsm1.toml", "--report").stdout
    terminal(80)
    narrow = command("steady", EXAMPLES / "bsm1.toml", "--report").stdout
    assert set(NUMBER.findall(narrow)) == set(NUMBER.findall(wide))
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))


def test_show_prints_a_matrix_where_it_fits(command, terminal):
    assert re.search(r"aerobic_growth_of_autotrophs +1 +-18' +4.17 +-4.25'", command("show", "asm1").stdout)
    terminal(60)
    assert "The matrix" not in command("show", "asm1").stdout
