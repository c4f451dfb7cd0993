"""The exceptions and the warning that crosstally raises."""


class CrosstallyError(Exception):
    """The base of every error that crosstally raises on purpose.

    Errors about input are also a `ValueError`.

    Examples:
        >>> import crosstally as ct
        >>> try:
        ...     ct.Table([[3, -1], [2, 5]])
        ... except ct.CrosstallyError as error:
        ...     print(error)
        counts cannot be negative, but one is -1; check for a code that means "missing"
    """


class InputError(CrosstallyError, ValueError):
    """The data or an argument is not what the method needs."""


class SamplingError(InputError):
    """The way the data were sampled does not allow the method."""


class LimitError(InputError):
    """The work, memory or size asked for is past a stated limit."""


class ConvergenceError(CrosstallyError):
    """An iteration ended without an answer."""


class CrosstallyWarning(UserWarning):
    """Raised beside a result that has a note which voids its answer."""
