"""The notebook in docs/ runs from top to bottom, on a wheel that is installed outside the checkout."""

import subprocess
import sys
from pathlib import Path

import nbformat
from helpers import Site
from nbclient import NotebookClient

ROOT = Path(__file__).parents[3]
FIRST_CELL = """
import sys
import windfix_core
assert "pandas" not in sys.modules, "the import must be quick"
"""
LAST_CELL = """
assert not [name for name in sys.modules if name.startswith(("dagster", "windfix_pipeline"))]
print(windfix_core.__file__)
"""


def install_wheel(folder):
    def run(*words):
        subprocess.run([sys.executable, "-m", *words], check=True, capture_output=True)

    run("build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    run(
        "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", folder, *folder.glob("*.whl")
    )


def test_it_runs_shows_its_results_and_saves_a_project_that_is_up_to_date(tmp_path, monkeypatch):
    installed = tmp_path / "installed"
    install_wheel(installed)
    assert (installed / "windfix_core/py.typed").exists()
    monkeypatch.setenv("PYTHONPATH", str(installed))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    notebook.cells = [
        nbformat.v4.new_code_cell(FIRST_CELL),
        *notebook.cells,
        nbformat.v4.new_code_cell(LAST_CELL),
    ]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert outputs[-1].text.startswith(str(installed))
    printed = "".join(output.get("text", "") for output in outputs)
    assert "100%|" in printed and "look better than those of real forecasts" in printed
    assert "failed" not in printed
    shown = [content for output in outputs for content in output.get("data", {}).values()]
    charts = [content[content.index("<svg") :] for content in shown if "<svg" in content]
    assert len(charts) == 5 and any("observations_sigmoid" in chart for chart in charts)

    site = Site(tmp_path / "mysite")
    assert site.updated() == {} and "--redo" not in site.said
    assert site.forecasts().speed_gru.notna().mean() > 0.5
