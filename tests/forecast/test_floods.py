import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.experiments.floods import search
from hydrodask.experiments.floods.events import (
    D1,
    D2_INF,
    D2_SUP,
    D3,
    Sizes,
    TooFewFloodsError,
    flood_events,
    select,
)
from hydrodask.methods import METHODS
from hydrodask.scores import LEVELS, score_quantiles
from hydrodask.transforms import BoxCox, LogSinh
from tests.catchments import fitted_quantiles
from tests.generated import storms


def test_events_of_a_small_record_are_those_worked_out_by_hand():
    q_sim = np.array([1, 1.9, 2.1, 10, 2.6, 2.4, 1, 1, 0.9, 6, 1.4, 1, 1, 5, 3, 1, *[1] * 9])
    known = np.ones(len(q_sim), bool)
    assert flood_events(q_sim, known, 24).tolist() == [[1, 3, 5], [8, 9, 10], [12, 13, 15]]
    known[14] = False
    assert flood_events(q_sim, known, 24).tolist() == [[1, 3, 5], [8, 9, 10]]


def test_a_rise_that_never_falls_to_two_thirds_is_no_event():
    q_sim = 10 + np.sin(np.arange(500) / 5)
    assert not len(flood_events(q_sim, q_sim > 0, 24))


@given(
    st.integers(0, 10**6), st.sampled_from([1, 6, 24]), st.sampled_from([0, 1, 6]), st.booleans()
)
def test_events_never_overlap_and_d3_lies_above_all_training_forecasts(seed, hours, digits, gaps):
    rng = np.random.default_rng(seed)
    q_sim = storms(rng, 6000).round(digits)
    q_sim[rng.random(6000) < 0.01 * gaps] = np.nan
    known = rng.random(6000) >= 0.02 * gaps
    found = select(q_sim, known, Sizes(15, 10, hours))
    first, peak, last = found.events[np.argsort(found.events[:, 0])].T
    assert ((first[1:] - last[:-1]) * hours > 24).all()
    assert [np.nanmax(q_sim[a : b + 1]) for a, b in zip(first, last, strict=True)] == [*q_sim[peak]]
    flows = {code: q_sim[found.subset == code] for code in (D1, D2_INF, D2_SUP, D3)}
    assert flows[D3].min() > max(flows[code].max() for code in (D1, D2_INF, D2_SUP))
    assert flows[D2_SUP].min() > flows[D1].max()
    assert min(len(flows[D3]), len(flows[D2_SUP])) >= 15 and len(flows[D1]) >= 200
    assert known[found.subset > 0].all()


def test_the_papers_sizes_keep_their_duration_at_a_daily_step():
    assert Sizes.of(720, 500, 1) == Sizes(720, 500, 1)
    assert Sizes.of(720, 500, 24) == Sizes(30, 21, 24)


@pytest.mark.parametrize(("sizes", "short"), [((900, 2), "D3"), ((5, 900), "top 5 % of D1")])
def test_a_record_with_too_few_floods_says_which_subset_is_short(sizes, short):
    q_sim = storms(np.random.default_rng(0), 1000)
    with pytest.raises(TooFewFloodsError, match=f"too few floods.*{short}"):
        select(q_sim, q_sim > 0, Sizes(*sizes, 24))


def pairs_under(transform, spread, count=4000):
    rng = np.random.default_rng(0)
    forecasts = rng.uniform(1, 10, 20 * count), rng.uniform(10, 100, count)
    return [
        np.array([x, transform.inverse(transform.forward(x) + rng.normal(0, spread, len(x)))])
        for x in forecasts
    ]


@pytest.mark.parametrize(("power", "spread"), [(1e-6, 0.2), (0.5, 0.2), (1, 0.5)])
def test_the_search_finds_the_power_under_which_errors_were_made(power, spread):
    chosen = search.search(*pairs_under(BoxCox(power, 1), spread))["best-box-cox"]
    assert chosen.candidate.parameters["power"] == pytest.approx(power, abs=0.051)


def test_log_sinh_wins_where_errors_grow_with_the_flow_and_then_level_off():
    truth = LogSinh(1, 16.4)
    chosen = search.search(*pairs_under(truth, 2, 20_000))["best"].candidate
    assert chosen.family == "log-sinh"
    # Several points of the grid widen the errors alike, so it is the widening that is compared.
    growth = [
        np.diff(t.forward(np.array([10, 10.01, 55, 55.01]))) for t in (truth, chosen.transform)
    ]
    assert growth[1][0] / growth[1][2] == pytest.approx(growth[0][0] / growth[0][2], rel=0.1)


def test_a_trials_alpha_is_that_of_ehups_own_predictions():
    small, large = pairs_under(BoxCox(0.3, 1), 0.2, 300)
    trial = next(
        t for t in search.try_all(small, large) if t.candidate.parameters == {"power": 0.6}
    )
    ehup = METHODS["ehup"](kind="ehup", transform={"name": "box-cox", "power": 0.6})
    scored = score_quantiles(large[1], fitted_quantiles(ehup, *small, large[0]), LEVELS, [])
    assert trial.alpha == pytest.approx(scored.table["all"]["alpha"], abs=1e-4)


def test_ties_go_to_the_sharpest_then_the_lowest_alpha_and_the_nearest_beta():
    every = search.candidates(np.ones(3), 10)
    assert [sum(c.family == name for c in every) for name in ("box-cox", "log-sinh")] == [17, 196]
    forecast = np.array([8.0, 10.0])
    tied = [search.Trial(candidate, 0.5, np.zeros(200)) for candidate in every[:16:-1]]
    chosen = search.choose(tied, forecast).candidate.parameters
    assert chosen == pytest.approx({"gamma1": 0.01, "gamma2": 1.179}, rel=1e-3)
    wide, sharp = (search.Trial(every[0], 0.5, size * (LEVELS - 0.5)) for size in (2, 1))
    assert search.choose([wide, sharp], forecast) is sharp
