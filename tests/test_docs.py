import inspect
import re
from calendar import month_abbr, month_name
from pathlib import Path

import pytest

import hydrodask
from docs import generate
from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import load_config
from hydrodask.readers.options import ReadOptions
from hydrodask.report.pictures import chart_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", generate.PAGES)
def test_a_generated_page_follows_the_code(page):
    assert text(page) == generate.PAGES[page](), "run: python -m docs.generate"


@pytest.mark.parametrize("schema", [ReadOptions, ClusterSettings])
def test_the_config_reference_lists_every_key_of(schema):
    assert [key for key in schema.model_fields if f"| `{key}` |" not in text("config.md")] == []


def test_every_chart_and_public_name_is_in_the_reference():
    assert [name for name in chart_names() if f"{name}`" not in text("report.md")] == []
    assert set(re.findall(r"auto\w+:: (\w+)", text("api.md"))) == {*hydrodask.__all__} - {
        "__version__"
    }


def test_the_bibliography_has_every_work_that_is_cited():
    work = r"([A-Z][a-zéö]+(?: et al\.| and [A-Z][a-z]+)?) \(?((?:19|20)\d\d)\b(?![–-])"
    listed = set(re.findall(work, text("bibliography.md")))
    words = " ".join(" ".join(page.read_text("utf-8") for page in PAGES).split())
    cited = {one for one in re.findall(work, words) if one[0] not in {*month_name, *month_abbr}}
    assert cited - listed == set()


@pytest.mark.parametrize("config", sorted(ROOT.glob("papers/*.toml")), ids=lambda path: path.stem)
def test_a_papers_config_is_valid_and_its_page_gives_the_command(config):
    assert load_config(config, []).output.name == config.stem
    assert f"hydrodask run papers/{config.name}" in text(f"papers/{config.stem}.md")


def test_every_public_name_and_argument_is_listed():
    public = {name: getattr(hydrodask, name) for name in hydrodask.__all__}
    public |= {
        n: getattr(hydrodask.Study, n) for n in dir(hydrodask.Study) if not n.startswith("_")
    }
    for name, member in public.items():
        listed = re.search(rf"`{name}(\(.*?\))?`", text("python.md"))
        assert listed, name
        if inspect.isfunction(member) and (
            arguments := set(inspect.signature(member).parameters) - {"self"}
        ):
            written = re.search(rf"`{name}\((.*?)\)`", text("python.md"))[1]
            assert {part.split("=")[0] for part in written.split(", ")} - {"*"} == arguments, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
