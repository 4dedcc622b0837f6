import numpy as np
import pytest

from hydrodask.report import write_report
from tests.report.support import HOSTILE, choose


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


def test_the_hydrograph_zooms_and_keeps_its_period(opened, report):
    tab = opened(report)
    figure = tab.locator('[data-figure="hydrograph"]')
    figure.scroll_into_view_if_needed()

    def years():
        ticks = figure.locator('[aria-label^="X-axis"]').first.locator("text").all_text_contents()
        return {tick[-4:] for tick in ticks}

    assert years() == {"2020"}
    strip = figure.locator(".role-mark.mark-area").last.bounding_box()
    level = strip["y"] + strip["height"] - 3
    tab.mouse.move(strip["x"] + 0.1 * strip["width"], level)
    tab.mouse.down()
    tab.mouse.move(strip["x"] + 0.3 * strip["width"], level, steps=3)
    tab.mouse.up()
    assert years() == {"2019"}
    choose(tab, "hydrograph", "Method", index=1)
    assert years() == {"2019"}
    tab.mouse.dblclick(strip["x"] + 0.7 * strip["width"], level)
    assert years() == {"2019", "2020"}
    choose(tab, "hydrograph", "Flow axis", index=1)
    assert years() == {"2019", "2020"}


def test_a_name_holding_html_stays_text(opened, report):
    tab = opened(report)
    assert HOSTILE in tab.locator('[data-listing="catchments"] td').all_inner_texts()
    hydrograph = tab.locator('[data-figure="hydrograph"]')
    assert HOSTILE in hydrograph.locator("option").first.text_content()
    assert HOSTILE in hydrograph.locator("svg").text_content()
    tab.locator('[data-figure="map"] path[aria-label*="G0002"]').first.hover(force=True)
    assert HOSTILE in tab.locator("#vg-tooltip-element.visible").inner_text()
    assert tab.locator("img").count() == 0
    assert tab.evaluate("window.ran") is None


def test_odd_studies_draw_without_error(opened, hourly, projected, edited, tmp_path):
    def holes(scores):
        scores.loc[scores["method"] == "knn", "crps":] = np.nan
        scores.loc[scores["catchment"] == "G0003", "crps":] = np.nan
        scores.loc[scores["catchment"] == "G0004", "crpss"] = -1e4
        return scores.assign(dispersion=np.nan, kge=np.nan)

    patchy = edited(scores=holes, catchments=lambda t: t.assign(lat=t["lat"][3:], area=np.nan))
    for number, study in enumerate((hourly, projected, patchy)):
        tab = opened(write_report(study, path=tmp_path / f"{number}.html"))
        assert tab.locator(".chart svg").count() == tab.locator("[data-figure]").count() >= 2
        assert "nan" not in tab.locator("main").inner_text().lower().split()
