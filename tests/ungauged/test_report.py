import numpy as np
from scipy.stats import spearmanr

import hydrodask
from hydrodask.report import chart
from tests.support import drawn_table, drawn_tables, sections, svg_texts, words


def test_the_report_gives_the_papers_measures_and_the_desert_curve(study):
    page = study.path / "report.html"
    assert "ungauged" in sections(page)
    own = study.table("ungauged").query("method == 'transfer'").median(numeric_only=True)
    row = "transfer {:.3f} {:.1%} {:.3f} {:.3f}".format(*own).replace("%", " %")
    assert row in words(page.read_text())
    assert drawn_table(chart(study, "desert"))["km"].tolist() == [0, 150]


def scored_flows(study):
    """The observed flows, the borrowed simulation and the ends of `transfer`'s 90 % band."""
    band = study.predictions("transfer", quantiles=[0.05, 0.95]).compute()
    series = study.simulation[["q", "q_sim"]].sel(time=band.time).compute()
    known = series["q"].notnull() & band[..., 0].notnull()
    return [x.where(known).to_numpy() for x in (*series.values(), band[..., 0], band[..., 1])]


def c2m(q, q_sim):
    nse = 1 - np.nanmean((q - q_sim) ** 2, axis=1) / np.nanvar(q, axis=1)
    return nse / (2 - nse)


def interval_score(q, low, high):
    misses = np.maximum(low - q, 0) + np.maximum(q - high, 0)
    return np.nanmean(high - low + 20 * misses, axis=1)


def criteria(q, low, high):
    """Equations 3 to 8 of Bourgin et al. 2015."""
    q5, q95 = np.nanpercentile(q, [5, 95], axis=1, keepdims=True)
    coverage = ((low <= q) & (q <= high)).sum(axis=1) / np.isfinite(q).sum(axis=1)
    width_index = 1 - np.nanmean(high - low, axis=1) / (q95 - q5)[:, 0]
    return coverage, width_index, 1 - interval_score(q, low, high) / interval_score(q, q5, q95)


def test_the_boxes_are_percentiles_of_the_papers_criteria(study):
    q, _, low, high = scored_flows(study)
    boxes = drawn_tables(chart(study, "ungauged"), "median")
    for drawn, values in zip(boxes, criteria(q, low, high), strict=True):
        expected = np.percentile(values, [5, 25, 50, 75, 95])
        np.testing.assert_allclose(drawn.set_index("method").loc["transfer"], expected, atol=2e-3)


def test_each_criterion_is_drawn_against_the_simulations_c2m(study, tmp_path):
    q, q_sim, low, high = scored_flows(study)
    drawn = chart(study, "ungauged-c2m", method="transfer")
    for dots, values in zip(drawn_tables(drawn, "x"), criteria(q, low, high), strict=True):
        np.testing.assert_allclose(dots[["x", "y"]].T, [c2m(q, q_sim), values], atol=2e-3)
    correlation = spearmanr(c2m(q, q_sim), values)[0]
    assert f"transfer: rank correlation {correlation:.2f}" in svg_texts(drawn, tmp_path)


def test_borrowed_parameters_are_drawn_against_those_of_a_gauged_study(study, tmp_path):
    config = {name: study.config[name] for name in ("data", "periods", "model")}
    gauged = hydrodask.run(config | {"output": tmp_path / "gauged", "methods": {"ehup": {}}})
    q, q_sim, _, _ = scored_flows(study)
    own = gauged.simulation["q_sim"].sel(time=study.predictions().time).to_numpy()
    (dots,) = drawn_tables(drawn := chart(study, "regionalisation"), "x")
    np.testing.assert_allclose(dots[["x", "y"]].T, [c2m(q, own), c2m(q, q_sim)], atol=1e-3)
    share = (c2m(q, q_sim) < c2m(q, own)).mean()
    assert f"Worse in {100 * share:.0f}\u00a0%" in svg_texts(drawn, tmp_path)
