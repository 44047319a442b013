"""Listing the examples, and copying them out of the package."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_table
from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.files import write_atomically
from petersen.library import EXAMPLES

_NEEDS = {"gholikandi_2012": "jiang_2008", "bsm1_evaluation": "bsm1", "bsm2_evaluation": "bsm2"}


def examples(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Examples to copy, or `all`.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to copy them.")] = Path(),
    force: options.Force = False,
) -> None:
    """List the examples, or copy some into a folder."""
    found = {path.stem: path for path in sorted(EXAMPLES.iterdir()) if path.name[0] not in "._"}
    if not names:
        print_table(["example", "about"], [(name, _about(path)) for name, path in found.items()])
        return
    chosen = list(found) if names == ["all"] else [Path(name).stem for name in names]
    for name in chosen:
        if name not in found:
            notes = did_you_mean(name, found) or ("`petersen examples` lists them",)
            raise InputError(Diagnostic(f"there is no example {name}", notes=notes))
    chosen += [_NEEDS[name] for name in chosen if name in _NEEDS]
    files = [file for name in dict.fromkeys(chosen) for file in _files(found[name])]
    copies = {output / file.relative_to(EXAMPLES): file.read_bytes() for file in files}
    outputs.claim(force, *copies)
    for target, content in copies.items():
        outputs.write(target, partial(write_atomically, data=content))


def _files(path: Path) -> list[Path]:
    return sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]


def _about(path: Path) -> str:
    """The first sentence of its opening comment."""
    file = next((file for file in _files(path) if file.name == "run.py"), _files(path)[0])
    return file.read_text(encoding="utf-8").partition("\n")[0].strip('#" ').partition(": python")[0].partition(". T")[0]
