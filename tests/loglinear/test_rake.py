import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import crosstally as ct


@given(st.integers(0, 10**6))
def test_flow_and_programme_agree(seed):
    """A third variable of one level sends the same problem to the linear programme."""
    rng = np.random.default_rng(seed)
    start = rng.lognormal(size=(4, 5)) * (rng.random((4, 5)) < 0.6)
    target = 0.1 * rng.poisson(2, (4, 5)) * ((start > 0) | (rng.random((4, 5)) < 0.3)) * (rng.random((4, 5)) < 0.7)
    margins, answers = [target.sum(axis=1), target.sum(axis=0)], []
    for table, totals in ((start, margins), (start[..., None], [*margins, [target.sum()]])):
        try:
            answers.append(ct.rake(table, totals).fitted.reshape(4, 5))
        except ct.CrosstallyError as error:
            answers.append(str(error).partition(":")[0])
    if isinstance(answers[0], str):
        assert answers == ["the margins cannot be met"] * 2
        assert target[start == 0].any()
    else:
        assert_allclose(answers[0], answers[1], rtol=1e-7)
        assert_allclose(answers[0].sum(axis=1), margins[0], rtol=1e-11)


def test_raking_ones_to_observed_margins_is_the_log_linear_fit():
    table = ct.Table([[[0, 5], [7, 4]], [[6, 9], [3, 0]]], ("a", "b", "c"))
    margins = {pair: table.margin(*pair) for pair in (("a", "b"), ("c", "a"), ("b", "c"))}
    raked = ct.rake(ct.Table(np.ones((2, 2, 2), int), table.dims), margins)
    assert raked.status == "boundary"
    assert_array_equal(raked.boundary, table.counts == 0)
    assert_allclose(raked.fitted, ct.loglinear(table, "no-three-way").fitted, rtol=1e-8)


def test_margins_by_label_and_a_stack():
    table = ct.Table([[10, 20], [30, 40]], levels={"sex": ["f", "m"], "age": ["young", "old"]})
    raked = ct.rake(table, {"age": {"old": 0.3, "young": 0.7}, "sex": [0.5, 0.5]})
    assert_allclose(raked.fitted.sum(axis=0), [0.7, 0.3])
    assert raked.table.levels == table.levels
    assert_allclose(ct.rake([table.counts, 3 * table.counts], [[0.5, 0.5], [0.7, 0.3]]).fitted, [raked.fitted] * 2)


def test_margins_that_are_only_just_met():
    raked = ct.rake([[None, 1], [1, 1]], [[1 - 1e-7, 1 + 1e-7], [1, 1]])
    assert raked.status == "interior"
    assert raked.fitted[1, 1] == pytest.approx(1e-7, rel=1e-5)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ([[40, 10], [25, 25]], "row 1 must total 40, but the positive cells there lie in column 2, with only 25"),
        ([[10, 10], [25, 25]], 'add up to 20 for "row" and 50 for "column"'),
        ([[-1, 3], [1, 1]], "not negative"),
        ([[1, 1, 1], [1, 2]], "must have the shape"),
        ({"rwo": [1, 1]}, 'did you mean "row"'),
        ({"row": {1: 5}}, "no value for 2"),
        ("row", "must be a dict"),
    ],
)
def test_bad_margins(margins, message):
    with pytest.raises(ct.CrosstallyError, match=message):
        ct.rake([[0, 2], [3, 1]], margins)
