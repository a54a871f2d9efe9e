"""The command line. Each module of `commands` is one command, and imports the engine only once it is called."""

import importlib
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from sqlimpute.cli import commands
from sqlimpute.errors import Error, SpecError
from sqlimpute.interrupts import stop_on_signals
from sqlimpute.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit 0: done. 1: the data, the engine or a `require` rule stopped it. 2: the spec or the call is wrong.",
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(importlib.import_module(f"{commands.__name__}.{_module.name}").command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"sqlimpute {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Log the SQL, and show tracebacks.")] = False,
) -> None:
    """Edit, impute, weight and estimate survey data inside the database."""


def main() -> None:
    # --debug is taken here so that it may stand anywhere in the call.
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    is_debug = len(arguments) < len(sys.argv[1:])
    if is_debug:
        logging.basicConfig(format="%(asctime)s %(name)s %(message)s")
        logging.getLogger("sqlimpute").setLevel(logging.DEBUG)
    stop_on_signals()
    try:
        app(arguments, prog_name="sqlimpute")
    except Exception as error:
        if is_debug:
            raise
        known = isinstance(error, Error | OSError)
        message = str(error) if known else f"An unexpected {type(error).__name__}: {error}. Run with --debug for more."
        code = 2 if isinstance(error, SpecError) else 1
        if "--json" in arguments:
            from sqlimpute.cli.display import print_json

            kind = SpecError if code == 2 else type(error)  # its subclasses are private
            print_json({"status": "failed", "error": kind.__name__, "message": message, "exit_code": code})
        typer.echo(f"Error: {message}", err=True)
        sys.exit(code)
