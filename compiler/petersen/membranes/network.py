"""The small back-propagation network of Gholikandi and Khosravi (2012), trained on the user's own table."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, warn
from petersen.extras import require
from petersen.tables.series import read_table

FOLDS = 5


class _Estimator(Protocol):
    def predict(self, cases: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Network:
    inputs: tuple[str, ...]
    rows: int
    errors: Mapping[str, float]  # cross-validated root mean squares: of the network, a linear model and the mean
    _estimator: _Estimator
    _units: tuple[str, ...]

    def predict(self, cases: Mapping[str, ArrayLike] | str | os.PathLike[str]) -> Floats:
        """From columns by name, or from a table's path."""
        if isinstance(cases, str | os.PathLike):
            table = read_table(Path(cases))
            cases = {n: table.numbers(table.require(n), unit) for n, unit in zip(self.inputs, self._units, strict=True)}
        for name in self.inputs:
            if name not in cases or not np.isfinite(cases[name]).all():
                raise InputError(f"every case needs a value of {name}")
        return self._estimator.predict(np.column_stack([cases[name] for name in self.inputs]))


def train_network(
    path: str | os.PathLike[str],
    target: str,
    inputs: Sequence[str] = (),
    hidden: int = 4,
    seed: int = 0,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Network:
    """By default every other column of numbers is an input. Rows with a gap are left out."""
    require("sklearn", "network")
    from sklearn import compose, dummy, linear_model, model_selection, neural_network, pipeline, preprocessing

    table = read_table(Path(path), sheet, decimal)
    wanted = table.require(target)
    names = tuple(name for name in inputs or table.numeric_names() if table.require(name) != wanted)
    data = np.column_stack([table.numbers(column) for column in (*map(table.require, names), wanted)])
    data = data[~np.isnan(data).any(axis=1)]
    if not names or len(data) < 2 * FOLDS:
        raise InputError(Diagnostic(f"training needs an input column and {2 * FOLDS} complete rows", table.location))
    layers = neural_network.MLPRegressor(
        hidden_layer_sizes=(hidden,), activation="tanh", solver="lbfgs", alpha=0.1, max_iter=1000, random_state=seed
    )
    scaled = pipeline.make_pipeline(preprocessing.StandardScaler(), layers)
    network = compose.TransformedTargetRegressor(scaled, transformer=preprocessing.StandardScaler())
    linear = pipeline.make_pipeline(preprocessing.StandardScaler(), linear_model.LinearRegression())
    folds, x, y, errors = model_selection.KFold(FOLDS, shuffle=True, random_state=seed), data[:, :-1], data[:, -1], {}
    with warnings.catch_warnings(action="ignore"):  # the cross-validated error tells how well it converged
        for name, estimator in (("network", network), ("linear", linear), ("mean", dummy.DummyRegressor())):
            predicted = model_selection.cross_val_predict(estimator, x, y, cv=folds)
            errors[name] = float(np.sqrt(np.mean((predicted - y) ** 2)))
        network.fit(x, y)
    if errors["network"] >= min(errors["linear"], errors["mean"]):
        warn("on these data the network predicts no better than a simpler model", None)
    return Network(names, len(y), errors, network, tuple(table.unit(table.require(n)) for n in names))
