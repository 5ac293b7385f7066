"""Tables in Markdown, and results that are kept between runs of a benchmark."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

Record = dict[str, Any]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n" + "| --- " * len(header) + "|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def kept(keep: Path | None, name: str, work: Callable[[], Record]) -> Record:
    """The result of `work`, from the folder `keep` if it is there."""
    path = keep and keep / f"{name}.json"
    if path and path.exists():
        return json.loads(path.read_text(encoding="utf-8"))
    record = work()
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(record), encoding="utf-8")
    return record
