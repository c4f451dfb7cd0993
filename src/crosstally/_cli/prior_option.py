"""The text of `--prior`."""

import inspect
import re
from typing import TYPE_CHECKING, Any

from crosstally._core.arguments import unknown
from crosstally._core.errors import InputError
from crosstally._core.formatting import listing, quote

if TYPE_CHECKING:
    from crosstally.bayes import Prior

_EXAMPLE = '"student df=4 scale=0.5"'


def parse_prior(text: str) -> "Prior":
    """Numbers or the name of a Dirichlet prior, or a constructor of `Prior` followed by its `name=numbers`."""
    from crosstally.bayes._prior import NAMED_PRIORS, Prior

    name, _, rest = text.strip().partition(" ")
    if not name[:1].isalpha():
        return Prior.dirichlet(_numbers(text))
    if name.casefold() in NAMED_PRIORS and not rest:
        return Prior.dirichlet(name.casefold())
    constructors = {
        key.replace("_", "-"): getattr(Prior, key)
        for key, value in vars(Prior).items()
        if isinstance(value, classmethod) and key[0] != "_"
    }
    if name.casefold() in NAMED_PRIORS:
        raise InputError(f"the prior {quote(name)} has no parameters, but got {quote(rest)}")
    if name.casefold() not in constructors:
        raise unknown("prior", name, [*NAMED_PRIORS, *constructors])
    if name.casefold() == "vachon":
        raise InputError('the prior "vachon" has no parameters, and goes with a formula: --prior vachon')
    constructor = constructors[name.casefold()]
    prior: Prior = constructor(**_arguments(name, rest, inspect.signature(constructor)))
    return prior


def _arguments(name: str, text: str, signature: inspect.Signature) -> dict[str, Any]:
    stray, *parts = re.split(r"([A-Za-z][\w-]*)\s*=", text)
    if stray.strip():
        raise InputError(f"--prior has {quote(stray.strip())} without a name; write it like {_EXAMPLE}")
    parameters = {key.replace("_", "-"): value for key, value in signature.parameters.items()}
    given = {}
    for key, value in zip(parts[::2], parts[1::2], strict=True):
        if key.replace("_", "-") not in parameters:
            raise unknown("parameter", key, parameters, within=f"the prior {quote(name)}")
        given[key.replace("-", "_")] = _numbers(value.strip().rstrip(","))
    needed = [key for key, each in parameters.items() if each.default is each.empty and each.name not in given]
    if needed:
        raise InputError(f"the prior {quote(name)} needs {listing(needed)}; write it like {_EXAMPLE}")
    return given


def _numbers(text: str) -> Any:
    """Commas part numbers, semicolons rows, and bars tables."""
    for mark in "|;,":
        if mark in text:
            return [_numbers(part) for part in text.split(mark)]
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f'--prior has {quote(text.strip())} where a number belongs, as in "0.5" or "1,2;3,4"'
        ) from None
