"""Large-sample tests of a model, against the saturated one or a larger one, for independent subjects."""

import numpy as np

from crosstally._core.expected_counts import small_expected_notes, too_small
from crosstally._core.notes import Note, note, note_where
from crosstally._core.significance import TestResult
from crosstally._loglinear.hand_methods import INEFFICIENT, log_residuals
from crosstally._loglinear.part import Part, denoised
from crosstally._numerics.arrays import FloatArray
from crosstally._numerics.tails import Tail, chi2_tail

SYMBOLS = {"pearson": "X2", "likelihood-ratio": "G2", "wald": "W2", "score": "score"}
_TITLES = {"pearson": "Pearson", "likelihood-ratio": "Likelihood-ratio", "wald": "Neyman's Wald", "score": "Score"}
_MEANINGS = {
    ("symmetry", "quasi-symmetry"): "the margins are equal",
    ("symmetric-quasi-independence", "quasi-independence"): "the margins are equal",
}


def null_hypothesis(part: Part, larger: Part | None) -> str:
    if larger is None:
        return f"the model {part.name} holds"
    meaning = _MEANINGS.get((part.name, larger.name), f"the model {part.name} holds")
    return f"{meaning}, given {larger.name}{' on fewer cells' if part.name == larger.name else ''}"


def chi_square_test(part: Part, larger: Part | None, statistic: str) -> TestResult:
    value, df = statistic_of(part, larger, statistic)
    notes = _cautions(part, larger, value, df)
    inefficient = part.method in INEFFICIENT and statistic != "wald"
    if inefficient:
        message = "This estimator is not efficient, so X2 and G2 are not chi-square and there is no p-value."
        notes += (note("inefficient-estimator", message),)
    if statistic == "wald" and np.isnan(value):
        message = "Neyman's W2 is undefined, since it takes the logarithm of a count of 0; use X2 or G2, or add=."
        notes += (note("undefined-test", message, "void"),)
    tail = chi2_tail(value, df) if df and not inefficient else Tail.from_p(np.nan)
    return TestResult(
        method=statistic,
        title=f"{_TITLES[statistic]} test {'of fit' if larger is None else 'of nested models'}",
        statistic=value,
        statistic_name=SYMBOLS[statistic],
        df=df,
        pvalue=tail.p,
        log_pvalue=tail.log_p,
        null=null_hypothesis(part, larger),
        notes=notes,
    )


def statistic_of(part: Part, larger: Part | None, statistic: str) -> tuple[float, int]:
    """A statistic and its degrees of freedom."""
    if statistic == "score" and larger is not None and part.df:
        fitted = part.solution.extended()
        beyond = larger.solution.residualiser(fitted)
        rest = float(np.square(beyond(part.solution.observed - fitted)).sum())
        return max(part.pearson - rest, 0.0), part.df - beyond.df
    value, df = _lack_of_fit(part, statistic)
    if larger is None:
        return value, df
    rest, rest_df = _lack_of_fit(larger, statistic)
    rest = value if abs(value - rest) <= 1e-12 * value else rest
    # Only Pearson's statistic can truly be smaller for the smaller model.
    return value - rest if statistic == "pearson" else float(np.maximum(value - rest, 0.0)), df - rest_df


def _lack_of_fit(part: Part, statistic: str) -> tuple[float, int]:
    if statistic != "wald":
        return part.deviance if statistic == "likelihood-ratio" else part.pearson, part.df
    residuals = log_residuals(part.solution, part.solution.observed)
    return np.nan if residuals is None else denoised(np.square(residuals).sum(), part.solution), part.df_nominal


def _cautions(part: Part, larger: Part | None, value: float, df: int) -> tuple[Note, ...]:
    if not df:
        cause = "fits the table exactly" if larger is None else f"is the same here as {larger.name}"
        return (note("nothing-to-test", f"The model {part.name} {cause}, so there is nothing to test.", "info"),)
    negative = "Pearson's X2 is smaller for the smaller model, so p is 1; differences of G2 are never negative."
    fitted: FloatArray = part.solution.fitted
    instead = 'fewer levels, or method="exact" for quasi-independence and quasi-symmetry'
    sparse = small_expected_notes(too_small(fitted, fitted.ndim), instead) if larger is None else ()
    return sparse + note_where(value < 0, "negative-difference", negative)
