"""The exceptions and the warning that crosstally raises."""

from crosstally._numerics.errors import ConvergenceError, CrosstallyError

__all__ = ["ConvergenceError", "CrosstallyError", "CrosstallyWarning", "InputError", "LimitError", "SamplingError"]


class InputError(CrosstallyError, ValueError):
    """The data or an argument is not what the method needs."""


class SamplingError(InputError):
    """The way the data were sampled does not allow the method."""


class LimitError(InputError):
    """The work, memory or size asked for is past a stated limit."""


class CrosstallyWarning(UserWarning):
    """Raised beside a result that has a note which voids its answer."""
