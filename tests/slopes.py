import numpy as np

import petersen


def slopes(plant, names, results, times=None, exact=True, **options):
    """The derivatives of each result by each name, in one row."""
    found = petersen.sensitivity(plant, results, names, times, **options)
    assert found.exact == exact
    return np.ravel([found.derivatives[result][name] for result in results for name in names])
