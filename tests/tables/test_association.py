import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, optimize, special, stats

import crosstally as ct
from crosstally._tables.measures import MEASURES, measure_for
from tests.strategies import counts

JOB = np.array([[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]])
UNEVEN = np.array([[30, 12, 5, 2], [9, 21, 14, 6], [3, 8, 17, 26]])
DIRECTED = [(name, side) for name, m in MEASURES.items() if m.directed or m.given_row for side in ("row", "column")]


@pytest.mark.parametrize(("name", "side"), [*((name, None) for name in MEASURES), *DIRECTED])
@pytest.mark.parametrize("table", [UNEVEN, UNEVEN[:, ::-1], np.array([[7, 19], [23, 14]])], ids=["up", "down", "2x2"])
def test_the_gradient_is_the_slope_of_the_value(name, side, table):
    measure = measure_for(ct.Table(table), name, given=side)
    p = table / table.sum()
    nudges = 1e-6 * np.eye(p.size).reshape(-1, *p.shape)
    slopes = (measure.of(p + nudges) - measure.of(p - nudges)).reshape(p.shape) / 2e-6
    gradient = measure.gradient(p)
    np.testing.assert_allclose(gradient - (p * gradient).sum(), slopes, atol=1e-6)


@pytest.mark.parametrize("name", MEASURES)
@settings(max_examples=8)
@given(counts(3, (2, 4), (2, 3), most=4))
def test_a_stack_is_a_loop_and_transposing_changes_nothing(name, stack):
    stack[0, 1:] = 0
    together = ct.association(stack, name)
    for k, table in enumerate(stack):
        alone = ct.association(table, name)
        for field in ("estimate", "se", "lower", "upper"):
            np.testing.assert_allclose(getattr(together, field)[k], getattr(alone, field), atol=1e-7)
        assert np.isfinite(alone.estimate) or alone.has_note("undefined-estimate")
        assert not alone.lower > alone.estimate + 1e-9
        assert not alone.upper < alone.estimate - 1e-9
    turned = ct.association(stack.swapaxes(1, 2), name, given="column" if MEASURES[name].directed else None)
    np.testing.assert_allclose(turned.estimate, together.estimate, atol=1e-7)


@pytest.mark.parametrize("name", MEASURES)
def test_counts_in_the_billions(name):
    small, large = ct.association(UNEVEN, name), ct.association(UNEVEN * 10**10, name)
    assert large.estimate == pytest.approx(small.estimate)
    assert large.se == pytest.approx(small.se / 1e5)


def test_agrees_with_scipy_on_individual_rows():
    x, y = (np.repeat(index.ravel(), JOB.ravel()) for index in np.indices(JOB.shape))
    doses = np.array([0, 1, 5, 20])
    assert ct.association(JOB, "tau-b").estimate == pytest.approx(stats.kendalltau(x, y).statistic)
    assert ct.association(JOB, "somers-d").estimate == pytest.approx(stats.somersd(x, y).statistic)
    scored = ct.association(JOB, "pearson", scores={"row": doses})
    assert scored.estimate == pytest.approx(stats.pearsonr(doses[x], y).statistic)
    assert ct.association(ct.Table(JOB, levels={"row": doses}), "pearson").estimate == pytest.approx(scored.estimate)


def test_polychoric_with_a_stray_subject_whose_cell_has_almost_no_mass():
    table = np.array([[3000, 20, 1], [20, 6000, 20], [0, 20, 3000]])
    cuts = [special.ndtri(np.r_[0, table.sum(k).cumsum()] / table.sum()).clip(-9, 9) for k in (1, 0)]

    def mass(i, j, rho):
        def inner(x):
            low, high = (cuts[1][j : j + 2] - rho * x) / np.sqrt(1 - rho**2)
            between = special.ndtr(-low) - special.ndtr(-high) if low > 0 else special.ndtr(high) - special.ndtr(low)
            return np.exp(-x * x / 2) * between

        a, b = cuts[0][i : i + 2]
        return integrate.quad(inner, a, b, epsabs=0, points=[a + 0.1, b - 0.1], limit=200)[0]

    def loss(rho):
        return -sum(n * np.log(mass(i, j, rho)) for (i, j), n in np.ndenumerate(table) if n)

    best = optimize.minimize_scalar(loss, bounds=(0.99, 0.9987), options={"xatol": 1e-10}).x
    assert mass(0, 2, best) < 1e-50
    assert ct.association(table, "polychoric").estimate == pytest.approx(best, abs=1e-7)


def test_polychoric_is_at_its_bound_without_discordant_pairs():
    assert ct.association([[[5, 3], [0, 4]], [[0, 3], [2, 4]]], "polychoric").estimate.tolist() == [1, -1]


@pytest.mark.parametrize("name", ["cramer-v", "uncertainty", "gamma", "tau-b", "spearman"])
@pytest.mark.parametrize("strength", [0, 0.3, 1])
def test_default_intervals_cover(name, strength):
    p = np.exp(strength * np.outer([-1, 0, 1], [-1, -0.3, 0.3, 1])) * [[2], [1], [1]]
    truth = MEASURES[name].of(p)
    found = ct.association(np.random.default_rng(1).multinomial(80, p.ravel() / p.sum(), 2000).reshape(-1, 3, 4), name)
    assert np.mean((found.lower <= truth + 1e-9) & (truth <= found.upper)) > 0.925


def test_a_study_gives_only_what_it_can_estimate():
    trial = ct.Table(UNEVEN[:2], study="trial")
    for name in ("gamma", "somers-d"):
        more_treated = ct.association(UNEVEN[:2] * [[5], [1]], name)
        assert ct.association(trial, name).estimate == pytest.approx(more_treated.estimate)
    for name, side in [("cramer-v", None), ("tau-b", None), ("somers-d", "column")]:
        with pytest.raises(ct.CrosstallyError, match="a trial study fixes the totals"):
            ct.association(trial, name, given=side)


def test_cautions():
    assert ct.association([[5, 5], [2, 9]], "lambda", given="row").has_note("tied-maxima")
    assert ct.association([[5, 3], [2, 9]], "gamma").has_note("small-counts")
    assert ct.association(JOB, method="wald").has_note("biased-upward")
    assert not ct.association(UNEVEN).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "gama"}, 'did you mean "gamma"'),
        ({"measure": "gamma", "scores": "midrank"}, "takes no scores"),
        ({"measure": "gamma", "given": "row"}, "both variables alike"),
        ({"measure": "gamma", "method": "noncentral"}, 'must be "auto", "wald" or "fisher-z"'),
        ({"measure": "pearson", "scores": {"row": [1, 2]}}, "has 4 levels, but got 2 scores"),
        ({"measure": "pearson", "scores": {"row": [1, 2, 3, np.nan]}}, "finite numbers"),
        ({"measure": "pearson", "scores": [1, 2, 3, 4]}, "whose scores"),
        ({"measure": "pearson", "scores": {"rwo": [1, 2, 3, 4]}}, 'no variable "rwo"'),
        ({"alternative": "less"}, "no test"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ct.association(JOB, **options)
