"""Log-linear and square-table models of survey tables."""

import crosstally as ct
from tests.reference.designs import survey_table
from tests.reference.mappings.survey import analytic_answers, bootstrap_answers
from tests.reference.registry import answers


def square_test(given):
    return ct.loglinear(survey_table(given, given["row"], given["col"]), given["model"].replace("_", "-")).test


@answers("survey_square")
def square(given, keys):
    return analytic_answers(square_test(given))


@answers("survey_square_bootstrap")
def square_bootstrap(given, keys):
    return bootstrap_answers(square_test(given), keys)


def nested_test(given):
    table = survey_table(given, *given["variables"])
    fits = [ct.loglinear(table, given[margins]) for margins in ("full_margins", "null_margins")]
    if not fits[0].df_nominal:
        return fits[1].test
    return lambda **options: ct.compare_models(fits, **options).test


@answers("survey_loglinear")
def nested(given, keys):
    test = nested_test(given)
    f, first, second = test(), test(method="rao-scott-first-order"), test(method="rao-scott-second-order")
    return {
        "n": f.n,
        "df": f.uncorrected_df,
        "design_df": f.design_df,
        "lr": f.uncorrected,
        "score": test(statistic="score").uncorrected,
        "eigenvalues": f.design_effects,
        "rs1_statistic": first.statistic,
        "rs1_pvalue": first.pvalue,
        "rs2_statistic": second.statistic,
        "rs2_df": second.df,
        "rs2_pvalue": second.pvalue,
        "f_statistic": f.statistic,
        "f_df1": f.df,
        "f_df2": f.df_denominator,
        "f_pvalue": f.pvalue,
        "mixture_pvalue": test(method="mixture").pvalue,
    }


@answers("survey_loglinear_bootstrap")
def nested_bootstrap(given, keys):
    return bootstrap_answers(nested_test(given), keys, (("lr", "likelihood-ratio"), ("score", "score")))
