"""The journal file: append-only JSON Lines, with one writer at a time."""

import contextlib
import errno
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import JsonValue, TypeAdapter, ValidationError

from boatctl.errors import InputError, JournalError
from boatctl.journal.records import FORMAT_VERSION, Record, Start

JOURNAL_NAME = "journal.jsonl"
_LOCK_NAME = ".lock"
SPARE_NAME = ".spare"
SPARE_BYTES = 1 << 20
_PADDING = b"\0\r\n "  # after a power cut, some file systems leave zeros where data was to go
RECORD: TypeAdapter[Record] = TypeAdapter(Record)


def site_sha256(site: Mapping[str, JsonValue]) -> str:
    """Ties a run's progress to its mission and outline."""
    return hashlib.sha256(json.dumps(site, sort_keys=True).encode()).hexdigest()


def file_sha256(path: Path) -> str | None:
    """None if it cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def holds_run(folder: Path) -> bool:
    """Whether a new run there would overwrite anything of an earlier one."""
    return any(path.is_file() and path.stat().st_size for path in (folder / JOURNAL_NAME, folder / "casts.csv"))


def read_start(folder: Path) -> Start:
    """The first record. Raises InputError with the cause if the folder holds no run."""
    start = next(read_journal(folder))
    assert isinstance(start, Start)
    return start


def read_journal(folder: Path) -> Iterator[Record]:
    """Every whole record, the `Start` first. A torn last line, which a power cut leaves, is passed over."""
    path = folder / JOURNAL_NAME
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: cannot open {JOURNAL_NAME} ({error.strerror}).") from None
    with stream:
        yield _parse_start(path, stream.readline())
        for number, line in enumerate(stream, start=2):
            try:
                yield RECORD.validate_json(line.rstrip(_PADDING))
            except ValidationError:
                if stream.read().strip(_PADDING):
                    raise InputError(f"{path}, line {number}: the record is damaged.") from None


def _parse_start(path: Path, line: bytes) -> Start:
    try:
        fields = json.loads(line)
        if fields["format"] > FORMAT_VERSION:
            raise InputError(f"{path} is in format {fields['format']}, from a newer boatctl. Upgrade to open it.")
        start = Start.model_validate(fields)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} does not begin with a whole start record, so it holds no run.") from None
    if start.site_sha256 != site_sha256(start.site):
        raise InputError(f"{path}: the mission or outline in line 1 was changed after the run began.")
    return start


class MemoryJournal(list[Record]):
    """Stands in for the file where a run need not outlast its process, as in a forecast."""

    fault: str | None = None

    def append(self, record: Record) -> None:
        if record.type not in ("status", "cast"):  # these are the bulk, and the folded state has what matters of them
            super().append(record)

    def sync(self, run: object = None) -> None:
        """There is no disk to wait for."""


class Journal:
    """Appends records. The operating system drops its lock when the process dies, so none goes stale."""

    def __init__(self, folder: Path, *, resume: bool = False) -> None:
        self.folder = folder
        self.fault: str | None = None
        """Set for good once a write has failed."""
        self._unwritten = bytearray()
        self._lock = FileLock(folder / _LOCK_NAME, thread_local=False)
        try:
            if not resume:
                folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
            if resume:
                _mend_last_line(folder / JOURNAL_NAME)
            elif holds_run(folder):
                raise FileExistsError(errno.EEXIST, "it already holds one")
            self._file = (folder / JOURNAL_NAME).open("ab", buffering=0)
        except Timeout:
            raise InputError(f"Another boatctl is driving the run in {folder}. Stop that one first.") from None
        except OSError as error:
            self._lock.release()
            raise InputError(f"Cannot write a run to {folder}: {error.strerror}.") from None
        # Room that is given back when the disk fills, so that the cast in hand is still recorded.
        with contextlib.suppress(OSError):
            (folder / SPARE_NAME).write_bytes(os.urandom(SPARE_BYTES))

    def append(self, record: Record) -> None:
        """Hand a record to the operating system. If that fails, it is kept and goes out with the next."""
        self._unwritten += record.model_dump_json().encode() + b"\n"
        with contextlib.suppress(JournalError):
            self._flush()

    def sync(self, run: Callable[[Callable[[], None]], None] = lambda work: work()) -> None:
        """Return only when all that was appended would survive a power cut. `run` is given the slow part."""
        self._flush()
        try:
            run(lambda: os.fsync(self._file.fileno()))
        except OSError as error:
            raise JournalError(self._note(error)) from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / SPARE_NAME).unlink(missing_ok=True)
        with contextlib.suppress(JournalError):
            self.sync()
        self._file.close()
        self._lock.release()

    def _write(self, data: bytearray) -> int:
        return self._file.write(data)

    def _flush(self) -> None:
        while self._unwritten:
            try:
                del self._unwritten[: self._write(self._unwritten)]
            except OSError as error:
                fault = self._note(error)
                try:
                    (self.folder / SPARE_NAME).unlink()
                except OSError:
                    raise JournalError(fault) from None

    def _note(self, error: OSError) -> str:
        self.fault = f"The journal cannot be written: {error.strerror}."
        return self.fault


def _mend_last_line(path: Path) -> None:
    """Cut off a torn record, or end a whole one, so that the next starts a line of its own."""
    with path.open("r+b") as stream:
        offset = last_offset = 0
        last = b""
        for line in stream:
            if line.rstrip(_PADDING):
                last, last_offset = line.rstrip(_PADDING), offset
            offset += len(line)
        try:
            RECORD.validate_json(last)
        except ValidationError:
            stream.truncate(last_offset)
        else:
            stream.seek(last_offset + len(last))
            stream.write(b"\n")
            stream.truncate()
