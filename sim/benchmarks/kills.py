"""kill -9 at random moments of runs against `boatctl sim`, each resumed to completion.

python -m sim.benchmarks.kills [--runs 10] [--kills 5] [--seed 0]   (Linux or macOS)
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from sim.benchmarks.campaign.cases import write_pond

BOATCTL = (sys.executable, "-m", "boatctl")
SAFE = {"aground_s": 0, "no_go_s": 0, "towed_m": 0, "bottom_strikes": 0, "sonde_stowed": True}

_PATIENCE_S = 300.0
_SURVEY_S = 480.0


class Rehearsal:
    """`boatctl sim` on the pond, and the commands that are run against it."""

    def __init__(self, folder: Path) -> None:
        self.mission, self.rig, self.out = write_pond(folder), folder / "rig.yaml", folder / "run"

    @contextlib.contextmanager
    def simulator(self, *options: object) -> Iterator[None]:
        with self.process("sim", self.mission, "--write-rig", self.rig, "--out", self.out, *options) as simulator:
            self.wait(simulator, self.rig.exists)
            yield
            simulator.terminate()
            simulator.wait(_PATIENCE_S)

    @contextlib.contextmanager
    def process(self, *arguments: object) -> Iterator[subprocess.Popen[str]]:
        command = [*BOATCTL, *map(str, arguments)]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=subprocess.STDOUT, text=True
        ) as child:
            try:
                yield child
            finally:
                child.kill()

    def controller(self) -> contextlib.AbstractContextManager[subprocess.Popen[str]]:
        if self.records():
            return self.process("resume", self.out, "--yes")
        return self.process("run", self.mission, "--rig", self.rig, "--out", self.out, "--yes")

    def wait(self, child: subprocess.Popen[str], condition: Callable[[], object]) -> bool:
        """Whether it came true before the process ended."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while not condition():
            if child.poll() is not None:
                return False
            if time.monotonic() > deadline_s:
                raise TimeoutError(child.args)
            time.sleep(0.02)
        return True

    def records(self, kind: str | None = None) -> list[dict]:
        path = self.out / "journal.jsonl"
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        return [json.loads(line) for line in lines if kind is None or f'"type":"{kind}"'.encode() in line[:60]]

    def status(self) -> dict:
        """The latest, from the journal's tail."""
        with contextlib.suppress(OSError), (self.out / "journal.jsonl").open("rb") as journal:
            journal.seek(max(0, journal.seek(0, 2) - 2000))
            for line in reversed(journal.read().split(b"\n")[1:-1]):
                if b'"type":"status"' in line[:60]:
                    return json.loads(line)
        return {"t_s": 0.0, "phase": "starting", "line_out_m": None}

    def safety(self) -> dict:
        scorecard = json.loads((self.out / "simulation.json").read_text(encoding="utf-8"))
        return {name: scorecard[name] for name in SAFE}


def killed_run(folder: Path, kills: int, seed: int) -> tuple[list[str], list[str]]:
    """The phase of each kill, and all that went wrong."""
    rng, stage = random.Random(seed), Rehearsal(folder)
    phases, faults, kept = [], [], []
    with stage.simulator("--speedup", 200, "--seed", seed):
        for moment_s in sorted(rng.uniform(1, _SURVEY_S) for _ in range(kills)):
            after_s = max(moment_s, stage.status()["t_s"])
            with stage.controller() as controller:
                if not stage.wait(controller, lambda after_s=after_s: stage.status()["t_s"] > after_s):
                    break
                time.sleep(rng.uniform(0, 0.02))
                controller.kill()
            phases.append(stage.status()["phase"])
            kept.append(stage.records("cast"))
        with stage.controller() as controller:
            output = controller.communicate(timeout=_PATIENCE_S)[0]
    casts = stage.records("cast")
    stations = [tuple(cast["station"].values()) for cast in casts if not cast["repeated"]]
    if controller.returncode:
        faults.append(f"not complete: {output[-400:]}")
    if any(casts[: len(earlier)] != earlier for earlier in kept):
        faults.append("a cast was lost")
    if len(set(stations)) < len(stations) or [cast["number"] for cast in casts] != list(range(1, len(casts) + 1)):
        faults.append("a cast was repeated")
    if stage.safety() != SAFE:
        faults.append(f"unsafe: {stage.safety()}")
    return phases, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--kills", type=int, default=5, help="in each run")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    phases: Counter[str] = Counter()
    failures = 0
    for seed in range(arguments.seed, arguments.seed + arguments.runs):
        with tempfile.TemporaryDirectory() as folder:
            killed, faults = killed_run(Path(folder), arguments.kills, seed)
        phases.update(killed)
        failures += bool(faults)
        print(f"seed {seed}: killed in {', '.join(killed)}: {'; '.join(faults) or 'complete and safe'}", flush=True)
    print(f"{phases.total()} kills {dict(phases)}; {failures} of {arguments.runs} runs lost, repeated or failed")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
