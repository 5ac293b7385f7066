"""The `boatctl` command."""

import importlib
import io
import sys
from typing import Annotated

import typer

from boatctl import __version__
from boatctl.blas import limit_blas_threads
from boatctl.cli._signals import exit_on_signals
from boatctl.errors import BoatctlError
from boatctl.garbage import collect_garbage_seldom

# In the order of `--help`. Each is a module of this package with a function `command`.
COMMANDS = (
    "demo",
    "init",
    "check",
    "plan",
    "run",
    "resume",
    "stow",
    "map",
    "report",
    "export",
    "season",
    "preflight",
    "cast",
    "winch",
    "air-check",
    "ports",
    "sim",
    "console",
    "schema",
)

# Plain help: formatting it with rich would double the time to first output.
app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"boatctl.cli.{_name.replace('-', '_')}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"boatctl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Map a lake's hypoxic zone with an autonomous boat. To see it work: boatctl demo"""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page cannot print every lake's name
    limit_blas_threads()
    collect_garbage_seldom()
    try:
        with exit_on_signals():
            app(args=arguments, prog_name="boatctl")
    except BoatctlError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
