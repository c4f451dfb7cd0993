"""Every case in cases/ against its independently computed answer."""

import json
import math
from pathlib import Path

import pytest

from tests.reference.evaluate import answer

HERE = Path(__file__).parent
CASES = [case for path in sorted(HERE.glob("cases/*.json")) for case in json.loads(path.read_text(encoding="utf-8"))]
PROBABILITY_WORDS = ("pvalue", "probability", "prob_", "cdf", "sf", "pdf")


def slack(key, want, rtol, atol):
    if not any(word in key for word in PROBABILITY_WORDS) or key.startswith(("log", "reject")):
        return rtol * abs(want) + max(atol, 1e-9)
    # A probability is compared relatively however small it is, and a tail magnifies an error by about |log p|.
    magnified = max(1, -math.log(want)) if want > 0 and rtol < 1e-3 else 1
    return rtol * want * magnified + atol + 1e-300


def agrees(got, want, key, rtol, atol):
    if isinstance(want, list):
        same_length = isinstance(got, list) and len(got) == len(want)
        return same_length and all(agrees(g, w, key, rtol, atol) for g, w in zip(got, want, strict=True))
    if want is None or isinstance(want, str | bool) or isinstance(got, bool) or not isinstance(got, int | float):
        return got == want
    return abs(got - want) <= slack(key, want, rtol, atol)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_case(case):
    given = {k: str(HERE / v) if isinstance(v, str) and v.startswith("data/") else v for k, v in case["input"].items()}
    found = answer(case["method"], given, list(case["expected"]))
    wrong = {
        key: (found.get(key, "no answer"), want)
        for key, want in case["expected"].items()
        if not agrees(found.get(key, "no answer"), want, key, case["rtol"], case.get("atol", 0))
    }
    assert wrong == {}
