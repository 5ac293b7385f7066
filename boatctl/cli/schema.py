"""`boatctl schema`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from boatctl.errors import InputError


class Kind(StrEnum):
    MISSION = "mission"
    RIG = "rig"
    SCENARIO = "scenario"


def command(
    kind: Annotated[
        Kind | None, typer.Argument(help="The kind of file. Default: mission; with --markdown, all.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="A table of the keys instead.")] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")] = None,
) -> None:
    """Print a JSON Schema, which gives editors completion."""
    import json

    from boatctl.config.schema import json_schema, reference_page

    if markdown:
        text = reference_page([kind.value] if kind else None)
    else:
        text = json.dumps(json_schema((kind or Kind.MISSION).value), indent=2) + "\n"
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
