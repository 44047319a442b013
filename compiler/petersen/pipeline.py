"""The whole compiler, one call a stage."""

import os
from dataclasses import dataclass

from petersen.analysis.analyse import analyse
from petersen.analysis.model import Model
from petersen.codegen.equations import build_equations
from petersen.codegen.render import render_module
from petersen.language.reader import read_matrix


@dataclass(frozen=True)
class Compilation:
    model: Model
    source: str  # the text of the Python module


def compile_matrix(name: str | os.PathLike[str], strict: bool = False) -> Compilation:
    matrix = read_matrix(name)
    model = analyse(matrix, strict=strict)
    equations = build_equations(model)
    return Compilation(model, render_module(model, equations))
