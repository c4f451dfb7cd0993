"""The command line: each command parses, calls the library and prints."""

import os
import sys


def main(arguments: list[str] | None = None) -> None:
    """Run a command. The exit status is 0, or 2 for bad input."""
    from crosstally._cli.app import build_app
    from crosstally._cli.output_options import command_arguments
    from crosstally._core.errors import CrosstallyError
    from crosstally._core.formatting import visible
    from crosstally._core.notes import without_warnings

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    given = sys.argv[1:] if arguments is None else arguments
    command_arguments.set(tuple(given))
    try:
        with without_warnings():
            build_app(given)(given, prog_name="crosstally")
    except CrosstallyError as error:
        print(f"crosstally: error: {visible(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as with `| head`; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
