import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from hydrodask.methods.neural.mixtures import Mixture, Samples, pooled
from hydrodask.scores import LEVELS
from tests.neural.support import tiny

torch = pytest.importorskip("torch")

from hydrodask.methods.neural.heads import HEADS, drop, log_density  # noqa: E402
from hydrodask.methods.neural.runtime import one_core  # noqa: E402

MIXTURES = ["gmm", "cmal", "umal"]


def components(mixture):
    """SciPy's distributions, whose asymmetric Laplace has other parameters."""
    if mixture.asymmetry is None:
        return stats.norm(mixture.location, mixture.scale)
    tau = mixture.asymmetry.astype(float)
    scale = mixture.scale / np.sqrt(tau * (1 - tau))
    return stats.laplace_asymmetric(np.sqrt(tau / (1 - tau)), mixture.location, scale)


def new_head(name, **settings):
    torch.manual_seed(0)
    return HEADS[name](tiny(f"lstm-{name}", **settings).design)


@pytest.mark.parametrize("name", MIXTURES)
def test_the_likelihood_is_scipys_density_and_integrates_to_one(name):
    head = new_head(name).double().requires_grad_(False)
    y = np.sinh(np.linspace(-9, 9, 20_001))
    for state in 3 * torch.randn(3, 1, 16, dtype=torch.float64):
        mixture = head.distribution(state, 0)
        expected = (mixture.weight * components(mixture).pdf(y[:, None])).sum(axis=1)
        # With no generator, UMAL's loss takes the asymmetries that it predicts with.
        found = np.exp(-head.loss(state, torch.tensor(y), None).numpy())
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-200)
        assert integrate.trapezoid(found, y) == pytest.approx(1, abs=1e-4)


def test_umals_training_density_integrates_to_one_and_averages_to_the_integral():
    head = new_head("umal").double().requires_grad_(False)
    state, y = torch.randn(1, 16, dtype=torch.float64), np.sinh(np.linspace(-9, 9, 4001))
    random = np.random.default_rng(0)
    draws = [log_density(torch.tensor(y), *head.parts(state, random)).exp() for _ in range(300)]
    np.testing.assert_allclose(integrate.trapezoid(draws, y), 1, atol=1e-3)
    head.components = 100
    fine = log_density(torch.tensor(y), *head.parts(state, None)).exp().numpy()
    assert np.abs(np.mean(draws, axis=0) - fine).max() < 0.02 * fine.max()


def test_dropouts_loss_is_a_gaussians_and_its_samples_have_the_masks_moments():
    head, states = new_head("mcd", dropout=0.3).requires_grad_(False), torch.randn(50, 16)
    mean, y = head.output(states)[:, 0].numpy(), torch.randn(50)
    density = np.exp(-head.loss(states, y, None).numpy()) / np.sqrt(np.pi)
    np.testing.assert_allclose(density, stats.norm(mean, 0.5**0.5).pdf(y), rtol=1e-4)
    samples = head.distribution(states, 1).values
    deviation = np.sqrt(0.3 / 0.7 * ((states * head.output.weight) ** 2).sum(1).numpy())
    assert np.abs((samples.mean(1) - mean) / deviation).max() < 0.2
    np.testing.assert_allclose(samples.std(1), deviation, rtol=0.12)


def skewed(x):
    """A gamma distribution, skewness 1, whose location and scale rise with x."""
    return stats.gamma(4, 2 * x - 1, 0.1 + 0.3 * x)


def trained_quantiles(name, x, levels, **settings):
    head, random = new_head(name, **settings), np.random.default_rng(0)
    knots = torch.linspace(0, 1, 16)

    def states(x):
        return torch.tanh(3 * (torch.tensor(x, dtype=torch.float32)[:, None] - knots))

    seen = random.random((600, 512))
    flows = torch.tensor(skewed(seen).rvs(random_state=random), dtype=torch.float32)
    adam = torch.optim.Adam(head.parameters(), 0.02)
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, len(seen))
    with one_core():
        for some, y in zip(seen, flows, strict=True):
            adam.zero_grad()
            inputs = drop(states(some), settings.get("dropout", 0), random)
            head.loss(inputs, y, random).mean().backward()
            adam.step()
            schedule.step()
        return head.requires_grad_(False).distribution(states(x), 0).quantiles(levels)


@pytest.mark.parametrize(("name", "within"), [("gmm", 0.03), ("cmal", 0.05), ("umal", 0.05)])
def test_a_mixture_recovers_a_skewed_heteroscedastic_distribution(name, within):
    x, levels = np.array([0.1, 0.5, 0.9]), np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    quantiles = trained_quantiles(name, x, levels)
    assert np.abs(skewed(x[:, None]).cdf(quantiles) - levels).max() < within
    low, _, median, _, high = quantiles.T
    np.testing.assert_allclose(high - low, np.ptp(skewed(x).interval(0.9), axis=0), rtol=0.15)
    assert ((high - median) / (median - low) > 1.4).all()  # the truth is 1.77


def test_dropout_recovers_the_mean_but_not_the_noise():
    x = np.array([0.1, 0.5, 0.9])
    quantiles = trained_quantiles("mcd", x, LEVELS, dropout=0.1)
    np.testing.assert_allclose(quantiles.mean(axis=1), skewed(x).mean(), atol=0.1)
    assert quantiles[-1].std() < skewed(x).std()[-1] / 2


@given(
    st.lists(
        st.tuples(st.floats(1e-6, 1), st.floats(-50, 50), st.floats(-3, 2), st.floats(0.01, 0.99)),
        min_size=1,
        max_size=6,
    ),
    st.booleans(),
    st.sampled_from([LEVELS, np.array([0.05, 0.5, 0.95])]),
)
def test_quantiles_invert_the_distribution_function(parts, gaussian, levels):
    weight, location, decades, tau = np.array(parts).T[:, None]
    mixture = Mixture(weight / weight.sum(), location, 10**decades, None if gaussian else tau)
    quantiles = mixture.quantiles(levels).T
    below, above = (
        (mixture.weight * components(mixture).cdf(np.nextafter(quantiles, side))).sum(axis=1)
        for side in np.float32([-np.inf, np.inf])
    )
    assert (np.diff(quantiles[:, 0]) >= 0).all()
    assert (below < levels + 5e-4).all()
    assert (above > levels - 5e-4).all()


def test_members_are_pooled_with_equal_weight():
    one, levels = np.ones((1, 1)), np.array([0.25, 0.75])
    apart = [Mixture(one, centre * one, one) for centre in (-20, 20)]
    np.testing.assert_allclose(pooled(apart).quantiles(levels), [[-20, 20]], atol=1e-3)
    drawn = [Samples(centre + np.linspace(-1, 1, 101)[None]) for centre in (20, -20)]
    np.testing.assert_allclose(pooled(drawn).quantiles(levels), [[-20, 20]], atol=1e-3)
