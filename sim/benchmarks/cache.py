"""Results kept in a file as they come, so that a long benchmark can be stopped and taken up again."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from rich.progress import track

Result = dict[str, Any]


def cached_map(work: Callable[[Any], Result], keys: Sequence[Any], cache: Path | None, workers: int) -> list[Result]:
    """The result for each key, which must be fit for JSON. With no workers, only those that the cache holds."""
    lines = cache.read_text(encoding="utf-8").split("\n")[:-1] if cache and cache.exists() else []
    results = {json.dumps(key): result for key, result in map(json.loads, lines)}
    missing = [key for key in keys if json.dumps(key) not in results] if workers else []
    with ProcessPoolExecutor(max(workers, 1)) as pool:
        made = pool.map(work, missing) if workers > 1 else map(work, missing)
        for key, result in track(zip(missing, made, strict=True), "Missions", len(missing), transient=True):
            results[json.dumps(key)] = result
            if cache:
                with cache.open("a", encoding="utf-8") as stream:
                    stream.write(json.dumps([key, result]) + "\n")
    return [results[name] for name in map(json.dumps, keys) if name in results]
