"""The lines of a forest plot, from each kind of result that holds estimates."""

from collections.abc import Mapping
from typing import Any

from crosstally._core.errors import InputError
from crosstally._core.estimate import Estimate
from crosstally.plot._forest import Line, lines_of


def forest_lines(subject: Any) -> tuple[list[Line], list[Estimate]]:
    """The lines, and the estimates that they came from."""
    if isinstance(subject, Estimate):
        return lines_of(subject), [subject]
    if isinstance(subject, list | tuple) and all(isinstance(each, Estimate) for each in subject):
        alike = len({each.measure for each in subject}) < len(subject)
        return [line for each in subject for line in lines_of(each, each.title if alike else each.measure)], [*subject]
    if isinstance(subject, Mapping) and all(isinstance(each, Estimate) for each in subject.values()):
        return [line for name, each in subject.items() for line in lines_of(each, str(name))], [*subject.values()]
    raise InputError(
        f"a forest plot needs estimates, such as those of odds_ratio or of a fit, not a {type(subject).__name__}"
    )
