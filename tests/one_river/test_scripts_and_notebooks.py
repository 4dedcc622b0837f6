"""The ways that people run Python: a plain script, and the manual's notebooks in a real kernel."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.one_river.support import QUICK, river

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.ipynb"))


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    river().to_csv(tmp_path / "river.csv", index=False)
    config = QUICK | {"input": {"attributes": {"lat": 48.5}}, "cluster": {"workers": 1}}
    (tmp_path / "script.py").write_text(
        "import hydrodask, os, pandas\n"
        "open('starts', 'a').write('once')\n"
        f"study = hydrodask.run({config!r} | {{'data': pandas.read_csv('river.csv')}})\n"
        "print(study.stages['peak_memory'].max() > 0, study.summary().loc['ehup', 'crpss'] > 0)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "True True\n", done.stderr
    assert (tmp_path / "starts").read_text() == "once"  # no worker ran the script again


def test_the_notebooks_are_kept_without_outputs():
    assert len(NOTEBOOKS) == 2
    for path in NOTEBOOKS:
        assert not any(cell.get("outputs") for cell in json.loads(path.read_bytes())["cells"])


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_from_an_empty_folder(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    (folder := tmp_path / "empty").mkdir()
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=str(folder))

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert max(len(cell.outputs) for cell in cells) <= 5
    pages = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert any("vegaEmbed" in page and "m\\u00b3/s" in page for page in pages)
    assert any('class="dataframe"' in page for page in pages)

    (ran,) = (cell for cell in cells if "hydrodask.run(" in cell.source)
    (bars,) = (
        out.data for out in ran.outputs if "<progress" in out.get("data", {}).get("text/html", "")
    )
    stages = dict(line.rsplit(maxsplit=3)[:2] for line in bars["text/plain"].splitlines())
    assert stages["qrf-plus predict"] == "1/1"
