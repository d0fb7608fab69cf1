"""The `mse` command. Heavy imports wait inside each command, so that `mse --help` answers at once."""

import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

from typer import Exit, Option, Typer

import mse
from mse.cli import commands
from mse.errors import InputError, ProcedureError
from mse.process import prepare_process


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad input, and with 1 if a user's procedure raised an exception."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or a pipe may lack σ and ±, which is no reason to lose a finished run's summary.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    prepare_process()
    try:
        application()(arguments, prog_name="mse")
    except (InputError, ProcedureError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def application() -> Typer:
    app = Typer(
        callback=_options,
        help="Test fishery harvest rules on simulated stocks. Start with: mse run greenland-halibut",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in iter_modules(commands.__path__):
        app.command(module.name.replace("_", "-"))(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mse {mse.__version__}")
        raise Exit


def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer takes the options that come before a command from this signature."""
