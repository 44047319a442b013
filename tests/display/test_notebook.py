import base64

import nbformat
from nbclient import NotebookClient

from petersen.library import EXAMPLES

CELLS = {
    f"import petersen\nplant = petersen.load_plant({str(EXAMPLES / 'bsm1.toml')!r})\nplant": "<svg",
    "state = plant.steady()\nstate": ">1.7333<",
    "state.report()": "oxygen to tank3",
    "run = plant.simulate(0.1, start=state)\nrun": "At time 0.1 d",
    "run.plot(columns=['tank5.S_O'])": None,
    "runs = petersen.sweep(plant, {'T': [15, 20]}, keep=['effluent.S_NH'])\nruns": ">1.7333<",
    "runs.plot()": None,
    "petersen.sensitivity(plant, ['effluent.S_NH'], ['mu_A'])": "mu_A",
    "data = {'time': [0.02, 0.05, 0.1], 'tank5.S_NH': [1.7, 1.8, 1.75]}\n"
    "fit = petersen.fit(plant, data, ['mu_A'], start=state)\nfit": "standard error",
    "fit.plot()": None,
}


def test_a_fresh_kernel_shows_tables_and_pictures(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # none of the developer's own settings or kernels
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    for cell, expected in zip(notebook.cells, CELLS.values(), strict=True):
        [shown] = [output.data for output in cell.outputs if "data" in output]
        assert not any("Traceback" in str(output) or output.output_type == "error" for output in cell.outputs)
        assert expected in shown["text/html"] if expected else base64.b64decode(shown["image/png"])[1:4] == b"PNG"
