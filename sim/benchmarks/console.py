"""How far the page is behind the boat, and how quickly it answers, on a new run and after 1,000 casts.

python -m sim.benchmarks.console [--seconds 60]

The boat is `boatctl sim` in real time, the run is the field day's own command, and the page is in headless Chromium.
The long run is a simulated grid survey, written out with a status every half second and then resumed.
"""

import argparse
import contextlib
import itertools
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from boatctl.cli._options import load_inputs
from boatctl.journal import records
from boatctl.journal.file import JOURNAL_NAME, read_journal
from boatctl.lake import Frame, LatLon
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.browser import CHROMIUM, PATIENCE_S, Served, chromium

CASTS = 1000
RADIUS_M = 950.0
STATUS_S = 0.5

# Each frame's journal line, with the time at which the browser had painted it.
WATCH = """() => {
  window.painted = [];
  const map = document.querySelector(".map");
  new MutationObserver(() => {
    const line = +map.dataset.line;
    requestAnimationFrame(() => setTimeout(() => painted.push([line, Date.now() / 1000])));
  }).observe(map, { attributeFilter: ["data-line"] });
}"""
# Seconds from a tap on a button until the page has painted what follows from it.
TAP = """async ([name, outcome]) => {
  const began = performance.now(), frame = () => new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
  const before = document.querySelector(outcome).outerHTML;
  document.querySelector(name).click();
  while (document.querySelector(outcome).outerHTML === before) await frame();
  await frame();
  return (performance.now() - began) / 1000;
}"""


def write_mission(folder: Path) -> Path:
    frame = Frame(LatLon(46.0, -89.7))
    angles = np.linspace(0, 2 * math.pi, 200, endpoint=False)
    shore = [frame.to_geo((RADIUS_M * math.cos(angle), RADIUS_M * math.sin(angle)))._asdict() for angle in angles]
    xy = np.mgrid[-RADIUS_M:RADIUS_M:30, -RADIUS_M:RADIUS_M:30].reshape(2, -1).T
    chart = np.column_stack([frame.to_geo_array(xy), 20 * (1 - (xy**2).sum(axis=1) / RADIUS_M**2)])
    np.savetxt(folder / "depth.csv", chart[chart[:, 2] > 0], "%.6f", ",", header="lon,lat,depth_m", comments="")
    mission = {
        "lake": {"shoreline": shore, "depth_chart": "depth.csv"},
        "launch": shore[0],
        "cast": {"time_s": 20},
        "survey": {"planner": "grid", "resolution_m": 25},
    }
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission), encoding="utf-8")
    return folder / "mission.yaml"


def write_long_journal(mission: Path, folder: Path) -> None:
    ideal = folder.with_name("ideal")
    DryRun(*load_inputs(mission, None, None), ideal=True, report=False).run(ideal, Operator())
    folder.mkdir()
    with (folder / JOURNAL_NAME).open("w", encoding="utf-8") as journal:
        journal.writelines(record.model_dump_json() + "\n" for record in _as_if_attended(read_journal(ideal)))


def _as_if_attended(ideal: Iterator[records.Record]) -> Iterator[records.Record]:
    yield next(ideal).model_copy(update={"ideal": False, "scenario": None})
    last: Any = None
    for record in ideal:
        if last and isinstance(record, records.Status | records.Cast):
            for t_s in np.arange(last.t_s + STATUS_S, record.t_s, STATUS_S).tolist():
                share = (t_s - last.t_s) / (record.t_s - last.t_s)
                lat, lon = (a + share * (b - a) for a, b in ((last.lat, record.lat), (last.lon, record.lon)))
                yield last.model_copy(update={"t_s": t_s, "lat": lat, "lon": lon})
            last = last.model_copy(update={"t_s": record.t_s})
        last = record if isinstance(record, records.Status) else last
        yield record
        if isinstance(record, records.Cast) and record.number == CASTS:
            return


@contextlib.contextmanager
def simulated_boat(mission: Path) -> Iterator[Path]:
    rig = mission.with_name("rig.yaml")
    command = [sys.executable, "-m", "boatctl", "sim", str(mission), "--write-rig", str(rig)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        process.stdout.readline()
        try:
            yield rig
        finally:
            process.terminate()


def note_lines(path: Path, written: dict[int, tuple[float, bytes]], stop: threading.Event) -> None:
    with path.open("rb") as stream:
        number, line = sum(1 for _ in stream), b""
        while not stop.wait(0.005):
            while (line := line + stream.readline()).endswith(b"\n"):
                number += 1
                written[number], line = (time.time(), line), b""


def measure_lag(page: Any, journal: Path, seconds: float) -> dict[str, list[float]]:
    written: dict[int, tuple[float, bytes]] = {}
    stop = threading.Event()
    reader = threading.Thread(target=note_lines, args=(journal, written, stop))
    reader.start()
    page.evaluate(WATCH)
    page.wait_for_timeout(seconds * 1000)
    painted = page.evaluate("painted")
    stop.set()
    reader.join()
    statuses = {
        number: (at_s, records.Status.model_validate_json(line).gps_age_s or 0.0)
        for number, (at_s, line) in written.items()
        if b'"type":"status"' in line
    }
    shown_s = {number: next((at_s for line, at_s in painted if line >= number), None) for number in statuses}
    numbers = [number for number in statuses if shown_s[number]]
    return {
        "Journal to screen": [shown_s[n] - statuses[n][0] for n in numbers],
        "Position's age on appearing": [shown_s[n] - statuses[n][0] + statuses[n][1] for n in numbers],
        "Position's age when replaced": [
            shown_s[following] - statuses[n][0] + statuses[n][1] for n, following in itertools.pairwise(numbers)
        ],
    }


def measure_live(browser: Any, served: Served, folder: Path, seconds: float) -> dict[str, list[float]]:
    while (state := served.call("state")[1])["activity"] != "running" or state["status"]["phase"] != "transit":
        assert state["end"] is None, state["end"]
        time.sleep(0.5)
    page, opening_s = open_page(browser, served)
    figures = {"Opening the page": [opening_s], **measure_lag(page, folder / JOURNAL_NAME, seconds)}
    for name, taps, outcome in (
        ("Control to its answer", (".q-btn.pause", ".q-btn.continue"), ".log li"),
        (
            "Zooming",
            ("[aria-label='Zoom in']", "[aria-label='Zoom out']"),
            ".leaflet-control-scale",
        ),
    ):
        figures[name] = []
        for tap in taps * 5:
            figures[name].append(page.evaluate(TAP, [tap, outcome]))
            page.wait_for_timeout(700)
    page.close()
    return figures


def measure_replay(browser: Any, folder: Path) -> dict[str, list[float]]:
    began_s = time.monotonic()
    with Served("console", folder) as served:
        figures = {"Starting the console": [time.monotonic() - began_s], "Moving the slider": []}
        page, _ = open_page(browser, served)
        slider = page.locator(".q-slider").bounding_box()
        for share in (0.1, 0.9, 0.3, 0.7, 0.5, 0.95, 0.05, 0.6, 0.2, 0.8):
            line, began_s = page.locator(".map").get_attribute("data-line"), time.monotonic()
            page.mouse.click(slider["x"] + share * slider["width"], slider["y"] + slider["height"] / 2)
            page.wait_for_function("line => document.querySelector('.map').dataset.line !== line", arg=line)
            page.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")
            figures["Moving the slider"].append(time.monotonic() - began_s)
            page.wait_for_timeout(700)
        page.close()
    return figures


def open_page(browser: Any, served: Served) -> tuple[Any, float]:
    page = browser.new_page(viewport={"width": 1180, "height": 820})
    page.set_default_timeout(PATIENCE_S * 1000)
    began_s = time.monotonic()
    page.goto(served.address)
    page.locator(".map[data-line] .legend").wait_for()
    return page, time.monotonic() - began_s


def show(title: str, figures: dict[str, list[float]]) -> None:
    print(f"\n{title:<46}{'median':>8}{'95 %':>8}{'worst':>8}{'n':>6}")
    for name, values in figures.items():
        print(
            f"  {name + ' (s)':<44}" + "".join(f"{q:8.2f}" for q in np.quantile(values, (0.5, 0.95, 1))),
            f"{len(values):5}",
        )
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="how long to watch each run")
    seconds = parser.parse_args().seconds
    if CHROMIUM is None:
        parser.error("Chromium is not on PATH")
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        mission, new, long = write_mission(Path(scratch)), Path(scratch, "new"), Path(scratch, "long")
        write_long_journal(mission, long)
        for title, command, folder in (
            ("A new run", ("run", mission, "--out", new), new),
            ("The long run, resumed", ("resume", long), long),
        ):
            with simulated_boat(mission) as rig, Served(*command, "--rig", rig, "--yes", "--console") as served:
                state = served.call("state")[1]
                show(title, measure_live(browser, served, folder, seconds))
        show("The long run, replayed", measure_replay(browser, long))
        print(
            f"\nIt held {state['casts']:,} casts, {state['t_s'] / 3600:.1f} h and {state['distance_m'] / 1000:.0f} km,",
            end=" ",
        )
        print(f"in {state['event_id']:,} lines. All this took {sum(os.times()[:4]):.0f} CPU-seconds.")
        if hasattr(os, "getloadavg"):
            print(f"The load over the last five minutes was {os.getloadavg()[1]:.1f}, on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
