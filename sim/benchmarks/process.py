"""What one `boatctl` command costs, as the operating system counts it. Linux or macOS."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    exit_status: int

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s ({self.cpu_s:.2f} s of CPU), {self.peak_mb:.0f} MB, exit status {self.exit_status}"


def measure(*arguments: object, checkout: Path | None = None) -> Cost:
    """With `checkout`, the boatctl in that folder is run."""
    command = [sys.executable, "-m", "boatctl", *map(str, arguments)]
    start_s = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=checkout)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, peak_mb, child.returncode)
