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
    test, found = nested_test(given), {}
    for name, statistic in (("lr", "likelihood-ratio"), ("score", "score")):
        result = test(statistic=statistic, method="bootstrap")
        found |= {
            "n": result.n,
            "df": result.df,
            "replicates": result.draws,
            name: result.statistic,
            f"{name}_exceed": result.exceedances,
            f"{name}_pvalue": result.pvalue,
            f"{name}_critical": result.critical_value,
            f"{name}_boot_mean": result.replicate_statistics.mean(),
            f"{name}_boot_first3": result.replicate_statistics[:3],
        }
    return found
