"""Every code block of the README and the manual, run in order in an empty folder.

A block with `file=` is saved, `sh` and `python` are run, and each line of `text` must be in the last command's output.
`python source` must stand in the package as it is.
"""

import contextlib
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    return result.stdout + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, command):
    text, output, program = page.read_text(encoding="utf-8").replace("8786", free_port()), "", ""
    with contextlib.ExitStack() as background:
        for kind, body in re.findall(r"^```(.*?)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            if "file=" in kind:
                Path(kind.partition("file=")[2]).write_text(body, encoding="utf-8")
            elif kind == "sh":
                output = [run_line(line, command, background) for line in body.splitlines()][-1]
            elif kind == "python":
                program += body
            elif kind == "python source":
                assert any(body in file.read_text(encoding="utf-8") for file in (ROOT / "compiler").rglob("*.py"))
            else:
                assert kind == "text" and all(line in output for line in body.splitlines())
    if program:
        result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = (page.parent / file if file else page).read_text(encoding="utf-8")
        assert not anchor or anchor in [title.lower().replace(" ", "-") for title in re.findall("#+ (.*)", target)]
