"""The application: each module of `commands` is a command, and its function `command` runs it."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from crosstally import __version__
from crosstally._cli import commands
from crosstally._cli.option_groups import expand_groups


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """The application, with only the command that the arguments call for, if they name one."""
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_overview)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in arguments[:1] if name in names] or names:
        command = import_module(f"{commands.__name__}.{name}").command
        app.command(name, no_args_is_help=True)(expand_groups(command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"crosstally {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Analyse categorical and count data.

    \b
    Example:
      crosstally analyze example:titanic sex survived
    """
