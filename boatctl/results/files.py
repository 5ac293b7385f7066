"""Writing a file so that a reader sees the old one or the new one, never half of either."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from boatctl.errors import BoatctlError


class WriteError(BoatctlError):
    """A result could not be written. The journal is untouched, so it can be made again."""


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, with the same suffix, which takes the place of `path` if all goes well."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {_cause(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Make some room."
    if isinstance(error, PermissionError):
        return "it is open in another program, such as Excel, or is read-only. Close it there."
    return f"{error.strerror or error}."
