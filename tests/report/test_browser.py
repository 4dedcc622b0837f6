import numpy as np
import pandas as pd
import pytest

from hydrodask.report import write_report
from tests.report.support import HOSTILE, choose, drawn_view


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    return write_report(study, ["G0002"], tmp_path_factory.mktemp("page") / "report.html")


def shapes(figure):
    outlines = "paths => paths.map(p => ['d', 'transform', 'fill'].map(n => p.getAttribute(n)))"
    return figure.locator("svg .role-mark > path").evaluate_all(outlines)


def test_every_menu_draws_something_else(opened, report):
    tab = opened(report)
    figures = tab.locator("[data-figure]").all()
    assert len(figures) >= 11
    for figure in figures:
        assert shapes(figure)
        for menu in figure.locator("select:visible").all():
            before = shapes(figure)
            last = menu.locator("option").count() - 1
            choose(
                tab,
                figure.get_attribute("data-figure"),
                menu.get_attribute("data-menu"),
                index=last,
            )
            assert shapes(figure) != before


def test_the_table_sorts_and_searches(opened, report, study):
    table = opened(report).locator('[data-listing="catchments"]')
    table.locator("select").select_option("knn")
    scores = study.scores.query("method == 'knn' and subset == 'all'").sort_values("crpss")
    for expected in (scores["crpss"], scores["crpss"][::-1]):
        table.get_by_role("button", name="CRPSS").click()
        shown = [
            float(t.replace("−", "-")) for t in table.locator("td:nth-child(4)").all_inner_texts()
        ]
        np.testing.assert_allclose(shown, expected, atol=5.1e-4)
    table.locator("input").fill("RIVER 7")
    assert table.locator("td:first-child").all_inner_texts() == ["G0007"]


def test_a_name_holding_html_stays_text(opened, report):
    tab = opened(report)
    assert HOSTILE in tab.locator('[data-listing="catchments"] td').all_inner_texts()
    assert HOSTILE in tab.locator('[data-figure="hydrograph"] option').first.text_content()
    tab.locator('[data-figure="map"] path[aria-label*="G0002"]').first.hover(force=True)
    assert HOSTILE in tab.locator("#vg-tooltip-element.visible").inner_text()
    tab.locator('[data-figure="hydrograph"] a.open').click()
    assert drawn_view(tab).locator("h1").inner_text() == f"{HOSTILE} (G0002)"
    assert tab.locator("img").count() == 0
    assert tab.evaluate("window.ran") is None


def test_the_first_screen_has_the_three_answers(opened, report):
    tab = opened(report)
    titles = tab.locator("#summary h3").all_inner_texts()
    assert titles == ["Can I trust these bands?", "Where not?", "What do they look like?"]
    flows = tab.locator('[data-figure="hydrograph"] svg').bounding_box()
    assert flows["y"] + flows["height"] / 2 < tab.viewport_size["height"]


def test_on_a_phone_nothing_is_wider_than_the_screen_or_shrunk(opened, report):
    tab = opened(report, width=390)
    shrunk = "all => all.map(own => own.getBoundingClientRect().width / own.getAttribute('width'))"
    for _ in ("the study", "a catchment"):
        assert tab.evaluate("document.documentElement.scrollWidth") == 390
        assert min(tab.locator(".chart svg:visible").evaluate_all(shrunk)) > 0.9
        tab.evaluate("location.hash = '#catchment=G0003'")
        drawn_view(tab)


def test_it_prints_every_row(opened, edited):
    extra = pd.DataFrame({"catchment": list("abcdefghij"), "kept": False, "reason": "no flow"})
    tab = opened(write_report(edited(catchments=lambda table: pd.concat([table, extra]))))
    rows = "document.querySelectorAll('[data-listing=concerns] tbody tr').length"
    tab.evaluate(f"addEventListener('beforeprint', () => window.printed = {rows})")
    assert tab.pdf().startswith(b"%PDF")
    assert tab.evaluate("window.printed") >= 10 and tab.evaluate(rows) == 8


def test_odd_studies_draw_without_error(opened, hourly, projected, edited, tmp_path):
    def holes(scores):
        scores.loc[scores["method"] == "knn", "crps":] = np.nan
        scores.loc[scores["catchment"] == "G0003", "crps":] = np.nan
        scores.loc[scores["catchment"] == "G0004", "crpss"] = -1e4
        return scores.assign(dispersion=np.nan, kge=np.nan)

    patchy = edited(scores=holes, catchments=lambda t: t.assign(lat=t["lat"][3:], area=np.nan))
    for number, study in enumerate((hourly, projected, patchy)):
        tab = opened(write_report(study, path=tmp_path / f"{number}.html"))
        assert tab.locator(".chart svg").count() == tab.locator(".chart:visible").count() >= 2
        assert "nan" not in tab.locator("main").inner_text().lower().split()
