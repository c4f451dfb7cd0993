import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import crosstally as ct
from tests.loglinear.oracle import EYES

DISTANCE = 1.0 + np.abs(np.subtract.outer(range(4), range(4))) + np.eye(4)[::-1]
READINGS = {
    "strengths": ("quasi-symmetry", {}, lambda fit: fit.parameters()),
    "factors": ("quasi-independence", {}, lambda fit: fit.parameters()),
    "weighted factors": ("quasi-independence", {"weights": DISTANCE}, lambda fit: fit.parameters()),
    "coefficients": ("quasi-independence", {}, lambda fit: fit.parameters("coefficients")),
    "mover-stayer": ("quasi-independence", {}, lambda fit: fit.parameters("mover-stayer")),
    "total": ("quasi-independence", {}, lambda fit: fit.total()),
    "pair total": ("quasi-symmetry", {"excluded": [(1, 2)]}, lambda fit: fit.total()),
    "shares": ("symmetric-quasi-independence", {}, lambda fit: fit.parameters()),
    "pairs": ("symmetry", {}, lambda fit: fit.parameters()),
    "association": ("uniform-association", {}, lambda fit: fit.parameters()),
    "exponent": ("gravity", {"distance": DISTANCE}, lambda fit: fit.parameters("coefficients")),
}


def slopes(estimate, counts):
    """The derivatives of an estimate in the counts, by central differences."""
    steps = 100 * np.eye(counts.size, dtype=int).reshape(-1, *counts.shape)
    return np.array([np.atleast_1d(estimate(counts + step) - estimate(counts - step)) / 200 for step in steps])


@pytest.mark.parametrize("name", READINGS)
def test_standard_errors_are_those_of_the_delta_method(name):
    model, options, read = READINGS[name]
    counts = EYES * 10_000
    fit = ct.loglinear(counts, model, **options)
    gradient = slopes(lambda table: read(ct.loglinear(table, model, **options)).estimate, counts)
    means = np.where(np.isnan(fit.fitted), counts, fit.fitted)
    assert_allclose(read(fit).se, np.sqrt(means.ravel() @ gradient**2), rtol=1e-5, atol=1e-12)
    if "symmetry" not in model and name != "shares":
        centred = (
            gradient.reshape(4, 4, -1)
            - np.einsum("ij,ijk->ik", means / means.sum(1, keepdims=True), gradient.reshape(4, 4, -1))[:, None]
        )
        fixed = ct.loglinear(ct.Table(counts, sampling="fixed-rows"), model, **options)
        assert_allclose(read(fixed).se, np.sqrt(np.einsum("ij,ijk->k", means, centred**2)), rtol=1e-4, atol=1e-9)


def test_the_saturated_coefficient_is_the_log_odds_ratio():
    table = ct.Table([[2, 15], [10, 3]], levels={"twin": ["fraternal", "identical"], "convicted": ["yes", "no"]})
    found, ratio = ct.loglinear(table, "twin*convicted").parameters(), ct.odds_ratio(table, method="wald")
    assert found.names[-1] == "twin[fraternal]:convicted[yes]"
    assert_allclose([found.estimate[-1], found.se[-1]], [np.log(ratio.estimate), ratio.log_se])
    turned = ct.loglinear(table, "saturated").parameters(reference={"twin": "fraternal"})
    assert turned.estimate[-1] == pytest.approx(-found.estimate[-1])


def test_mover_stayer_parameters_give_back_the_table():
    fit = ct.loglinear(EYES, "quasi-independence")
    movers, destinations = np.split(fit.parameters("mover-stayer").estimate, 2)
    transitions = np.outer(movers, destinations) + np.diag(1 - movers)
    assert_allclose(transitions * EYES.sum(axis=1, keepdims=True), np.where(np.eye(4), EYES, fit.fitted))


def test_allele_frequencies():
    fit = ct.loglinear([[1469, 138, 0], [None, 5, 0], [None, None, 0]], "hardy-weinberg")
    share, alleles = (2 * 1469 + 138) / 3224, fit.parameters()
    assert_allclose(alleles.estimate, [share, 1 - share, 0])
    assert alleles.se[0] == pytest.approx(np.sqrt(share * (1 - share) / 3224))
    assert (fit.df, fit.fitted[0, 1]) == (1, pytest.approx(3224 * share * (1 - share)))


def test_capture_and_recapture():
    fit = ct.loglinear([[20, 80], [30, None]])
    assert fit.completed[1, 1] == pytest.approx(120)
    assert fit.total().estimate == pytest.approx(100 * 50 / 20)
    lists = np.array([[[9, 4], [7, 20]], [[6, 15], [11, 0]]])
    missing = 9 * 20 * 15 * 11 / (4 * 7 * 6)
    assert ct.loglinear(lists, "no-three-way", excluded=[(2, 2, 2)]).completed[1, 1, 1] == pytest.approx(missing)
    assert np.isnan(ct.loglinear(lists, "saturated", excluded=[(2, 2, 2)]).total().estimate)


def test_limits_on_the_boundary():
    one_way = ct.loglinear([[0, 4, 3, 0], [0, 0, 5, 0], [0, 2, 0, 0], [0, 0, 0, 0]], "quasi-symmetry")
    assert_allclose(one_way.parameters(reference=2).estimate, [np.inf, 1, 0.4, np.nan])
    assert_allclose(one_way.parameters(reference=1).estimate, [1, 0, 0, np.nan])
    limit = ct.loglinear([[5, 7, None], [0, 0, 6]])
    assert_allclose(limit.parameters().estimate, [1, 0, 5 / 18, 7 / 18, np.inf])
    assert limit.completed[0, 2] == limit.total().estimate == np.inf
    assert limit.parameters().has_note("infinite-estimate")
    apart = ct.loglinear([[5, 7, None], [None, None, 6]])
    assert np.isnan(apart.parameters().estimate).all()
    assert np.isnan(apart.total().estimate)
    empty_cell = ct.loglinear([[5, 7], [3, 0]], "saturated").parameters(reference=1)
    assert_allclose(empty_cell.estimate, [np.log(5), np.log(3 / 5), np.log(7 / 5), -np.inf])


def test_a_coefficient_that_excluded_cells_make_redundant():
    found = ct.loglinear([[5, 7], [3, None]], "saturated").parameters(reference=1)
    assert_allclose(found.estimate, [np.log(5), np.log(3 / 5), np.log(7 / 5), np.nan])
    assert found.has_note("undefined-estimate")


def test_a_distance_that_says_nothing():
    fit = ct.loglinear(EYES, "gravity", distance=np.outer([1, 2, 3, 4], [5, 1, 2, 2]))
    assert fit.df == 9
    assert np.isnan(fit.parameters().estimate).all()


@pytest.mark.parametrize("method", ["spanning-tree", "least-squares", "one-step", "neyman"])
def test_hand_methods_recover_an_exact_table(method):
    weights = np.array([[1, 2, 1, 3], [2, 1, 1, 1], [1, 5, 1, 2], [1, 1, 4, 1]])
    counts = np.outer([1, 2, 3, 4], [5, 1, 2, 7]) * weights
    for model in ("quasi-independence", "quasi-symmetry"):
        fit = ct.loglinear(counts, model, weights=weights, method=method)
        assert fit.pearson == pytest.approx(0, abs=1e-18)
        assert np.isnan(fit.pvalue) == (method in ("spanning-tree", "least-squares"))
        if method != "neyman":
            assert_allclose(
                fit.parameters().estimate, ct.loglinear(counts, model, weights=weights).parameters().estimate
            )


def test_default_interactions_are_log_odds_ratios():
    found = ct.loglinear(EYES[:2, :3]).interactions(adjust="none")
    ratio = ct.odds_ratio(EYES[:2, :2], method="wald")
    assert found.names == ("2, 2", "2, 3")
    assert_array_equal(found.contrasts[0], [[1, -1, 0], [-1, 1, 0]])
    assert_allclose(np.exp([found.lower[0], found.upper[0]]), [ratio.lower, ratio.upper])


def test_scheffe_limits_reach_zero_just_when_neyman_is_significant():
    fit = ct.loglinear(EYES, "quasi-symmetry")
    worst = EYES - ct.loglinear(EYES, "quasi-symmetry", method="neyman").fitted
    level = 1 - fit.test(statistic="wald").pvalue
    assert fit.interactions(worst, level=level).lower[0] == pytest.approx(0, abs=1e-9)


def test_a_zero_count_voids_neyman_until_a_constant_is_added():
    with pytest.warns(ct.CrosstallyWarning, match="W2 is undefined"):
        assert np.isnan(ct.loglinear(EYES // 60).test(statistic="wald").pvalue)
    added = ct.loglinear(EYES // 60, add=0.5)
    assert added.neyman == pytest.approx(ct.loglinear(EYES // 60 * 2 + 1).neyman / 2)
    assert added.test().has_note("added-to-cells")
    off_cycle = ct.loglinear([[4, 6, 0], [7, 2, None]])
    assert off_cycle.neyman == pytest.approx(ct.loglinear([[4, 6], [7, 2]]).neyman)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.parameters("strengths"), "kind is"),
        (lambda fit: fit.parameters(reference={"rwo": 1}), 'did you mean "row"'),
        (lambda fit: fit.interactions(np.eye(4)), "outside the model"),
        (lambda fit: fit.interactions(1 - np.eye(4)), "must add up to 0"),
        (lambda fit: fit.cycle_ratio(), "exactly one cycle"),
        (lambda fit: fit.test(method="bootstrap"), "needs a survey table"),
        (lambda fit: fit.test(draws=10), "draws= is for"),
        (lambda fit: fit.residuals("standard"), "kind is"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ct.CrosstallyError, match=message):
        call(ct.loglinear(EYES, "quasi-independence"))
