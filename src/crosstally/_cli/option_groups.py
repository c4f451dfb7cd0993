"""Options that several commands share, declared once as the fields of a dataclass."""

import inspect
from collections.abc import Callable, Container
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

from crosstally._cli.output_options import OutputOptions
from crosstally._core.errors import InputError


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: each parameter annotated with a dataclass is replaced by that class's fields."""
    own = inspect.signature(command).parameters.values()
    groups = {each.name: each.annotation for each in own if is_dataclass(each.annotation)}
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for each in own
        for parameter in (inspect.signature(each.annotation).parameters.values() if each.name in groups else [each])
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        arguments = dict(given)
        built = {name: _build(group, given) for name, group in groups.items()}
        for group in built.values():
            if isinstance(group, OutputOptions):
                group.check(value for name, value in arguments.items() if name != "output")
        command(**given, **built)

    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _build(group: Any, given: dict[str, Any]) -> Any:
    return group(**{field.name: given.pop(field.name) for field in fields(group)})


def refuse_flags(context: str, *groups: Any, but: Container[str] = (), **others: object) -> None:
    """Refuse the options of these groups that were set, since they would do nothing."""
    given = [each.name for group in groups for each in fields(group) if getattr(group, each.name) != each.default]
    for name in [*given, *(name for name, value in others.items() if value is not None)]:
        if name not in but:
            raise InputError(f"--{name.replace('_', '-')} has no place with {context}")
