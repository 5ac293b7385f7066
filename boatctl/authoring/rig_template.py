"""A rig file to edit, from one of those that ship."""

import os
import re
from pathlib import Path

from boatctl.errors import InputError
from boatctl.examples import example
from boatctl.files import WriteError, replacing

_SONDE_RECORDS = """\
  # serial_number: 24F101234          # the report warns if the sonde on the boat gives another
  # calibrations:                     # the report gives the latest before the survey
  #   - {date: 2026-07-13, method: water-saturated air}
"""


def rig_text(name: str, path: Path, *, overwrite: bool) -> str:
    """A shipped rig with room for its owner's records, once it is known that `path` may take it."""
    names = sorted(rig.stem for rig in example("hardware").glob("*.yaml"))
    wanted = Path(name).stem.lower().replace("_", "-")
    if wanted not in names:
        raise InputError(f"There is no rig {name!r} to start from. Choose one of: {', '.join(names)}")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name with -o, or replace it with --force")
    text = example(f"hardware/{wanted}.yaml").read_text(encoding="utf-8")
    text = text.replace("README.md in this folder", "hardware/README.md in boatctl's source")
    return re.sub(r"^sonde:.*\n(?: .*\n)+", lambda section: section[0] + _SONDE_RECORDS, text, flags=re.MULTILINE)


def write_rig(text: str, path: Path) -> None:
    try:
        with replacing(path) as draft:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8")
    except WriteError as error:
        raise InputError(str(error)) from None
