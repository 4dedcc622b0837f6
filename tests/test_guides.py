"""The README and the guides, followed as they are written. That on Slurm is in tests/cluster."""

import shutil

import pandas as pd
import pytest

import hydrodask
from tests.manual_pages import GUIDES, ROOT, follow, practice_folder

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first_river(tmp_path_factory):
    return practice_folder(tmp_path_factory.mktemp("clone"))


def test_the_readme(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert "qrf-plus" in follow(ROOT / "README.md", tmp_path)
    assert (tmp_path / "hydrodask-demo/study/report.html").exists()


def test_the_first_river_gives_what_its_guide_describes(first_river):
    bands = pd.read_csv(first_river / "bands.csv")
    assert {"q_obs", "q_sim", "q_0.05", "q_0.95", "p_exceed_20"} <= set(bands)
    inside = bands.dropna().eval("`q_0.05` <= q_obs <= `q_0.95`").mean()
    printed = hydrodask.open_study(first_river / "study").summary().at["qrf-plus", "coverage_90"]
    assert inside == pytest.approx(printed, abs=0.005)


@pytest.mark.parametrize("name", sorted({page.stem for page in GUIDES.glob("*.md")} - {"cluster"}))
def test_a_guide(name, first_river, tmp_path):
    folder = shutil.copytree(first_river, tmp_path / "practice")
    assert "Wrote" in follow(GUIDES / f"{name}.md", folder)
