from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize(
    "name", ["1-first-forecast", "2-your-own-recommender", "3-a-model-per-window"]
)
def test_a_notebook_runs_without_a_warning_and_shows_its_plots(name, tmp_path):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900, startup_timeout=300)

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert pictures == sum(".plot(" in cell.source for cell in cells) > 0
