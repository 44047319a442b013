"""Every code block of the README and the manual, run in order in an empty folder.

A block with `file=` is saved, and `sh` is run. A page's `python` blocks run last, as one program. The lines of `text`
must be whole lines, in order, of what the command or program before it printed. `python source` must stand in the
package as it is.
"""

import contextlib
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import petersen
from petersen import cli, membranes

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def run_line(line, command, background):
    program, *arguments = shlex.split(line, comments=True)
    if arguments[-1] == "&":
        process = subprocess.Popen([sys.executable, "-m", program, *arguments[:-1]], stderr=subprocess.DEVNULL)
        background.callback(process.wait)
        background.callback(process.terminate)
        return ""
    result = command(*{"petersen": [], "compile": ["compile"]}[program], *arguments)
    assert result.returncode == line.endswith("# exits with 1"), f"{line}\n{result.stderr}"
    return result.stderr + result.stdout


def agree(shown, printed):
    """The last digits, and with them the width of a table, may differ between machines."""
    words = [re.sub("─+", "─", NUMBER.sub("0", line)).split() for line in (shown, printed)]
    numbers = [[float(number) for number in NUMBER.findall(line)] for line in (shown, printed)]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=1e-3)


def assert_printed(shown, output):
    remaining = iter(output.splitlines())
    for line in filter(str.strip, shown.splitlines()):
        assert any(agree(line, printed) for printed in remaining), f"{line}\nis not in\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_print_what_is_shown(page, command):
    text = page.read_text(encoding="utf-8").replace("8786", free_port())
    output, program, shown_by_program = "", "", ""
    with contextlib.ExitStack() as background:
        for kind, body in re.findall(r"^```(.*?)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            if "file=" in kind:
                Path(kind.partition("file=")[2]).write_text(body, encoding="utf-8")
            elif kind == "sh":
                output = [run_line(line, command, background) for line in body.splitlines()][-1]
            elif kind == "python":
                output, program = None, program + body
            elif kind == "python source":
                assert any(body in file.read_text(encoding="utf-8") for file in (ROOT / "compiler").rglob("*.py"))
            elif kind == "text" and output is None:
                shown_by_program += body
            else:
                assert kind == "text"
                assert_printed(body, output)
    if program:
        result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")
        assert_printed(shown_by_program, result.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """MkDocs checks the site. This also covers the README, and needs no build."""
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.is_file()
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_api_page_names_every_public_name():
    named = re.findall(r"`(?:petersen\.)?(\w+)[`(]", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
    assert {*dir(petersen), *membranes.__all__} <= set(named)


def test_the_command_page_names_every_command_and_option():
    named = set(re.findall(r"[\w-]+", (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")))
    waiting = [typer.main.get_command(cli.app)]
    while waiting:
        each = waiting.pop()
        commands = getattr(each, "commands", {})
        options = {name for parameter in each.params for name in parameter.opts if name.startswith("--")}
        assert {*commands, *options} <= named
        waiting.extend(commands.values())
