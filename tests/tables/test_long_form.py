import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosstally as ct
from tests.survey.samples import DESIGN, bootstrap_weights, clustered, replicated, take

LONG = {"subject": "id", "occasion": "wave"}


def lengthened(wide, *names):
    size = len(wide["id"])
    data = {name: np.tile(column, len(names)) for name, column in wide.items()}
    data |= {
        "wave": np.repeat(np.arange(len(names)) + 1, size),
        "answer": np.concatenate([wide[each] for each in names]),
    }
    return take(data, np.random.default_rng(0).permutation(size * len(names)))


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 4), min_size=1, max_size=30))
def test_long_form_counts_the_same_subjects_as_wide_form(rows):
    wide = dict(zip("gabc", np.array(rows).T, strict=True)) | {"id": np.arange(len(rows))}
    found = ct.crosstab(lengthened(wide, *"abc"), "answer", by="g", **LONG)
    assert found.levels[1] == found.levels[2] == found.levels[3]
    expected = ct.crosstab(wide, *"abc", by="g", levels=dict.fromkeys("abc", found.levels[1]))
    assert found.counts.tolist() == expected.counts.tolist()


@pytest.mark.parametrize("design", [DESIGN, ct.Design(weight="w", strata="stratum", fpc="size"), replicated()])
def test_a_survey_in_long_form(design):
    wide = clustered()
    wide |= bootstrap_weights(wide) | {"size": np.full(360, 200)}
    found = ct.crosstab(lengthened(wide, "a", "b"), "answer", design=design, **LONG)
    expected = ct.crosstab(wide, "a", "b", design=design)
    assert found.n == expected.n
    for name in ("estimate", "se", "df"):
        assert getattr(ct.kappa(found), name) == pytest.approx(getattr(ct.kappa(expected), name))


def test_subjects_who_lack_an_occasion():
    data = {"id": [1, 1, 2, 3, 3, 1], "wave": [1, 2, 1, 1, 2, 3], "answer": ["a", "b", "a", "b", None, "a"]}
    found = ct.crosstab(data, "answer", levels={"wave": [2, 1]}, **LONG)
    assert (found.dims, found.counts.tolist()) == (("answer (wave = 2)", "answer (wave = 1)"), [[0, 0], [1, 0]])
    assert {note.code: note.count for note in found.notes}["incomplete-subjects-dropped"] == 2
    kept = ct.crosstab(data, "answer", missing="level", **LONG)
    assert (kept.n, kept.levels[0]) == (3, ("a", "b", None))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"wave": [1, 2, 1, 1]}, {}, "id = 8 is seen twice at wave = 1"),
        ({"wave": [1, 1, 1, 1]}, {}, "needs two occasions"),
        ({"id": [1, 2, 3, 4]}, {}, "no subject has a value at every level"),
        ({}, {"by": "w"}, 'the stratum "w" must be the same .* id = 8'),
        ({}, {"design": ct.Design(weight="w")}, "longitudinal"),
        ({}, {"count": "w"}, "count="),
        ({}, {"occasion": None}, "needs subject=, occasion="),
        ({}, {"occasion": "id"}, "must differ"),
    ],
)
def test_bad_long_form(changes, options, message):
    data = {"id": [7, 7, 8, 8], "wave": [1, 2, 1, 2], "answer": [0, 1, 1, 1], "w": [1, 1, 2, 3]} | changes
    with pytest.raises(ct.CrosstallyError, match=message):
        ct.crosstab(data, "answer", **LONG | options)


def test_long_form_on_the_command_line(cli, tmp_path):
    path = tmp_path / "visits.csv"
    path.write_text("id,wave,ok\n1,1,yes\n1,2,no\n2,1,no\n2,2,no\n3,1,yes\n3,2,yes\n")
    run = cli("analyze", path, "ok", "--subject", "id", "--occasion", "wave", "--paired", "--format", "json")
    assert run.json["table"]["counts"] == [[1, 0], [1, 1]]
    assert run.json["headline"]["method"] == "mcnemar-exact"
