import inspect
import re
from pathlib import Path

import pytest

import hydrodask
from docs.config_reference import reference
from hydrodask.config.cluster import ClusterSettings
from hydrodask.readers.options import ReadOptions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def test_the_config_reference_follows_the_schema():
    assert text("config.md") == reference(), "run: python docs/config_reference.py"


@pytest.mark.parametrize(
    ("schema", "page"), [(ReadOptions, "data.md"), (ClusterSettings, "clusters.md")]
)
def test_tables_with_their_own_page_list_every_key(schema, page):
    assert [key for key in schema.model_fields if f"`{key}`" not in text(page)] == []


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
