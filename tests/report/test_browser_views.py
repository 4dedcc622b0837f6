"""Going to a catchment and back, in a real browser."""

import shutil

import pandas as pd
import pytest

import hydrodask
from hydrodask.report import write_report
from hydrodask.report.catchment import pages
from tests.one_river.support import simulated
from tests.report.support import Page, drawn_view, open_from_map

PARTS = ["hydrograph", "duration", "regime", "floods", "reliability", "scatter"]


@pytest.fixture(scope="module")
def with_pages(study, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages, "MOST_BYTES_INSIDE", 0)
        return write_report(study, path=tmp_path_factory.mktemp("pages") / "a b#.html")


def drawn_parts(view):
    figures = view.locator("[data-part]:has(svg):visible").all()
    return [figure.get_attribute("data-part") for figure in figures]


def hovered(tab, view):
    """The tooltip in the middle of the hydrograph."""
    view.locator('[data-part="hydrograph"] svg').hover()
    cells = tab.locator("#vg-tooltip-element.visible td")
    cells.first.wait_for()
    texts = cells.all_inner_texts()
    return {key.rstrip(":"): text for key, text in zip(texts[::2], texts[1::2], strict=True)}


@pytest.mark.parametrize("where", ["inside", "beside"])
def test_from_the_map_and_the_table_to_a_catchment_and_back(opened, study, with_pages, where):
    tab = opened(with_pages if where == "beside" else study.path / "report.html")
    view = open_from_map(tab, "G0007")
    assert "G0007" in view.locator("h1").inner_text() and drawn_parts(view) == PARTS
    assert not tab.locator("#summary").is_visible()
    view.get_by_text("All catchments").click()
    tab.locator("#summary").wait_for()

    link = tab.locator('[data-listing="catchments"]').get_by_role("link", name="G0012")
    link.scroll_into_view_if_needed()
    scrolled = tab.evaluate("scrollY")
    link.click()
    view.locator("h1", has_text="G0012").wait_for()
    tab.go_back()
    tab.locator("#summary").wait_for()
    assert tab.evaluate("scrollY") == scrolled > 0

    open_from_map(tab, "G0012", "map").get_by_role("link", name="Next").click()
    view.locator("h1", has_text="G0001").wait_for()


def test_the_hydrograph_tells_the_stored_flows_in_each_unit(opened, study, with_pages):
    tab = opened(with_pages)
    view, area = open_from_map(tab, "G0007"), study.catchments["area"][6]
    view.get_by_label("Method").select_option("knn")
    for unit, factor in {"mm/day": 1, "m³/s": area / 86.4}.items():
        view.get_by_label("Unit").select_option(unit)
        told = hovered(tab, drawn_view(tab))
        day = {"catchment": "G0007", "time": told["Date"]}
        high = study.predictions("knn").sel(day).interp(quantile=0.95)
        q_sim = study.simulation["q_sim"].sel(day)
        for key, stored in {"90 % band, to": high, "Raw simulation": q_sim}.items():
            assert float(told[f"{key} ({unit})"]) == pytest.approx(
                factor * float(stored), rel=0.006
            )
        assert f"Flow ({unit})" in view.locator('[data-part="duration"] svg').text_content()


def test_the_hydrograph_zooms_and_keeps_its_period(opened, study):
    tab = opened(study.path / "report.html")
    view = open_from_map(tab, "G0007")
    figure = view.locator('[data-part="hydrograph"]')

    def ticks():
        drawn_view(tab)
        return figure.locator('[aria-label^="X-axis"]').first.locator("text").all_text_contents()

    def years():
        return {tick[-4:] for tick in ticks()}

    assert years() == {"2020"}
    figure.scroll_into_view_if_needed()
    strip = figure.locator(".role-mark.mark-area").last.bounding_box()
    level = strip["y"] + strip["height"] - 3
    tab.mouse.move(strip["x"] + 0.1 * strip["width"], level)
    tab.mouse.down()
    tab.mouse.move(strip["x"] + 0.3 * strip["width"], level, steps=3)
    tab.mouse.up()
    dragged = ticks()
    assert years() == {"2019"}
    view.get_by_label("Method").select_option(index=1)
    view.get_by_label("Flow axis").select_option("logarithmic")
    assert ticks() == dragged
    view.get_by_label("Later").click()
    assert not set(ticks()) & set(dragged[:-1])
    view.get_by_role("button", name="All").click()
    assert years() == {"2019", "2020"}

    flood = view.locator('[data-part="floods"] .role-mark.mark-symbol path').first
    day = flood.get_attribute("aria-label").split("date: ")[1][:10]
    flood.click()
    assert abs(float(hovered(tab, drawn_view(tab))["Date"][5:7]) - float(day[5:7])) <= 1


def test_one_river_is_all_on_one_page(opened, river):
    tab = opened(river.path / "report.html")
    assert drawn_parts(view := tab.locator("#catchment")) == PARTS
    assert "Flow (m³/s)" in view.locator("svg").first.text_content()
    open_from_map(tab, "R1")
    assert tab.evaluate("scrollY") > 0
    tab.go_back()
    tab.wait_for_function("scrollY === 0")


def test_a_report_without_its_pages_says_so(browser, with_pages, tmp_path):
    page = Page(browser, shutil.copyfile(with_pages, tmp_path / with_pages.name))
    examples = " ".join(page.tab.locator('[data-figure="hydrograph"] option').all_inner_texts())
    page.tab.locator("a.open").click()
    assert drawn_parts(drawn_view(page.tab)) == PARTS
    other = next(id for id in ("G0001", "G0003", "G0005", "G0007") if id not in examples)
    page.tab.evaluate(f"location.hash = '#catchment={other}'")
    page.tab.get_by_text("must lie beside this report").wait_for()
    assert drawn_parts(page.tab.locator("#catchment")) == []
    page.tab.close()


def test_a_run_of_very_many_leaves_their_views_to_the_command(opened, study, tmp_path):
    tab = opened(write_report(study, ["G0002"], tmp_path / "report.html", most_views=11))
    assert "largest floods" not in tab.locator("#summary").inner_text()
    examples = " ".join(tab.locator('[data-figure="hydrograph"] option').all_inner_texts())
    assert drawn_parts(open_from_map(tab, "G0002")) == PARTS
    other = next(id for id in ("G0001", "G0003", "G0005", "G0007") if id not in examples)
    tab.evaluate(f"location.hash = '#catchment={other}'")
    tab.get_by_text("is not written yet").wait_for()


def test_odd_ids_are_reached_and_a_hasty_reader_gets_the_last(opened, tmp_path):
    ids, table = ["007", "1e3", "__proto__", "a/b #%20?é", "true"], simulated()[-1500:]
    data = pd.concat(table.assign(catchment=id, lat=n, lon=n) for n, id in enumerate(ids))
    config = {"model": {"name": "external"}, "methods": {"ehup": {}}, "output": tmp_path / "study"}
    tab = opened(hydrodask.run(config | {"data": data}).path / "report.html")
    for id in ids:
        tab.locator(f'[data-figure="trust"] path[aria-label*="Catchment: {id};"]').click()
        tab.locator("#catchment h1:visible", has_text=id).wait_for()
        tab.go_back()
    tab.locator("a.open").click()
    first = ids.index(drawn_view(tab).locator("h1").inner_text())
    for step in range(1, 8):
        tab.get_by_role("link", name="Next").click()
        tab.locator("#catchment h1", has_text=ids[(first + step) % len(ids)]).wait_for()
    assert drawn_parts(drawn_view(tab)) == PARTS
