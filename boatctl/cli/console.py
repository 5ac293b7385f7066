"""`boatctl console`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _console
from boatctl.cli._signals import working
from boatctl.errors import InputError


def command(
    target: Annotated[
        Path,
        typer.Argument(metavar="[MISSION or DIR]", help="A mission to edit or to start, or a run's folder to replay."),
    ] = Path("mission.yaml"),
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For forecasts and dry runs. Default: the bundled rig.")
    ] = None,
    host: _console.Host = None,
    port: _console.Port = None,
    tiles: _console.Tiles = None,
) -> None:
    """Draw a mission or replay a run, in a web page."""
    from boatctl.cli._signals import stop_on_signals
    from boatctl.console.options import Options, require_extra

    require_extra()
    from boatctl.console.draft import Draft
    from boatctl.console.editor import Editor
    from boatctl.console.run import Run
    from boatctl.console.server import ConsoleServer
    from boatctl.devices.wiring import checked_rig
    from boatctl.journal.file import JOURNAL_NAME, read_start

    subject: Run | Editor
    target = target.parent if target.name == JOURNAL_NAME else target
    if (target / JOURNAL_NAME).exists():
        if rig is not None:
            raise InputError("--rig belongs to a mission. A run's journal holds its own.")
        read_start(target)  # names the cause, if this is no run
        with working("reading the journal"):
            subject = Run(target)
    else:
        with working("reading the mission"):
            subject = Editor(Draft(_mission_path(target), checked_rig(rig)))
    server = ConsoleServer(subject, Options(host, port, tiles))
    stopped: list[bool] = []
    with stop_on_signals(lambda: stopped.append(True)):
        _console.print_addresses(server.addresses)
        if isinstance(subject, Editor) and subject.draft.version is None:
            print(f"{subject.draft.path} does not exist yet. Saving on the page will make it.")
        print("Ctrl-C closes the console.", flush=True)
        server.serve(lambda: bool(stopped))


def _mission_path(target: Path) -> Path:
    path = target / "mission.yaml" if target.is_dir() else target
    if not path.exists() and path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"There is no mission or run {path}. To start a new mission, give a name that ends in .yaml.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    return path
