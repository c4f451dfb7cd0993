"""The command that fits regressions."""

from typing import Annotated

import typer

from crosstally._cli.input_options import InputOptions
from crosstally._cli.output_options import OutputOptions
from crosstally._cli.regression_options import InferenceOptions, RegressionOptions
from crosstally._cli.survey_options import SurveyOptions


def command(
    file: Annotated[str, typer.Argument(help="The data, or example:NAME.", show_default=False)],
    formula: Annotated[str, typer.Argument(help='The model, as in R: "y ~ x + factor(g)".', show_default=False)],
    *,
    modelling: RegressionOptions,
    inference: InferenceOptions,
    reading: InputOptions,
    survey: SurveyOptions,
    output: OutputOptions,
) -> None:
    """Fit a logistic, Poisson, multinomial, ordinal or other regression.

    It reports over-dispersion, separation and sparse cells without being asked. A formula is code: never run one from
    someone you do not trust.

    \b
    Examples:
      crosstally fit example:titanic "survived ~ sex + class" --pairwise class
      crosstally fit example:ships "incidents ~ type + factor(year)" --family poisson --exposure service
      crosstally fit example:nhanes "high_cholesterol ~ age + sex" --weight weight --strata stratum --psu psu
    """
    from crosstally._core.notes import without_warnings
    from crosstally._regression.glm import glm
    from crosstally._regression.report import RegressionReport

    with without_warnings():
        arguments = modelling.arguments()
        fit = glm(formula, reading.open(file), design=survey.design(), where=reading.where or None, **arguments)
        fit = fit.select(inference.select) if inference.select else fit
        coefficients = fit.intervals(inference.intervals)
        report = RegressionReport.of(fit, coefficients, inference.results(fit), check=inference.check)
    output.show(report)
