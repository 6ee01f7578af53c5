import subprocess
import sys

import nbclient
import nbformat

from support import ROOT

NOTEBOOK = ROOT / "python" / "adam.ipynb"


def test_notebook_runs_and_the_losses_agree(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python" / "src"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "the notebook is kept without outputs"
    lint = [sys.executable, "-m", "flake8", "--config", ROOT / ".flake8", "--extend-ignore=E402", "-"]
    subprocess.run(lint, input="\n\n\n".join(cell.source for cell in cells) + "\n", text=True, check=True)
    notebook.cells.append(nbformat.v4.new_code_cell("print(int((gap.abs() <= 4 * stderr + 0.01 * real.mean(0)).all()), len(x0))"))
    nbclient.NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {kind for cell in cells for output in cell.outputs for kind in output.get("data", {})}
    assert {"text/markdown", "text/latex", "image/png"} <= shown
    assert notebook.cells[-1].outputs[0].text == "1 3409\n", cells[-1].outputs
