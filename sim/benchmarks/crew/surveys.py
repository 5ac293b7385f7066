"""Whole surveys of a real bed under a simulated oxycline, by a crew that misses its stations and reads by the metre."""

import contextlib
import csv
import html
import io
import json
import math
import random
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pyogrio.raw
import shapely
import yaml
from shapely.geometry import shape

from boatctl.cli.main import app
from boatctl.config.load import load_scenario
from boatctl.readers.site import load_site
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.browser import Served, chromium
from sim.benchmarks.crew.phone import Phone

_MISS_M = 6.0
_METER_NOISE_MG_L = 0.05
_NOTE = '=1+1 <img src=x onerror="document.title=1"> & <b>weed</b>'


@dataclass(frozen=True)
class Stop:
    lat: float
    lon: float
    water_m: float
    readings: list[tuple[float, float]]
    meter: Callable[[float], float]


class Outing:
    """A mission with its lake's chart, and the truth, which only the played crew sees."""

    def __init__(self, lake: Path, folder: Path, planner: str, seed: int) -> None:
        mission = yaml.safe_load((lake / "mission.yaml").read_text(encoding="utf-8"))
        mission["lake"] |= {"shoreline": str(lake / "shore.geojson"), "depth_chart": str(lake / "depth.csv")}
        mission["survey"] = mission["survey"] if planner == "strips" else {"planner": planner}
        self.mission, self.out = folder / "mission.yaml", folder / "run"
        self.mission.write_text(yaml.safe_dump(mission), encoding="utf-8")
        self._site, self._random = load_site(self.mission), random.Random(seed)
        self._truth = simulated_lake(self._site, load_scenario(lake / "scenario.yaml"), seed)
        self.stops: list[Stop] = []

    def stations(self, served: Served) -> Iterator[Stop]:
        """Yield where the crew ends up, and what it reads: each whole metre, and then just above the bed."""
        frame = self._site.lake.frame
        while (answer := served.call("next"))[0] == 200:
            (x, y), angle = frame.to_local(answer[1]["lat"], answer[1]["lon"]), self._random.uniform(0, math.tau)
            point = (x + _MISS_M * math.cos(angle), y + _MISS_M * math.sin(angle))
            water_m = max(round(self._truth.depth_m(point), 1), 0.6)
            bottom_m = round(water_m - 0.5, 1)
            meter = partial(self._read, point)
            readings = [(depth_m, meter(depth_m)) for depth_m in [*range(1, math.ceil(bottom_m)), bottom_m]]
            self.stops.append(Stop(*frame.to_geo(point), water_m, readings, meter))
            yield self.stops[-1]

    def _read(self, point: tuple[float, float], depth_m: float) -> float:
        return round(max(self._random.gauss(self._truth.do_mg_l(point, depth_m), _METER_NOISE_MG_L), 0), 1)

    def score(self) -> str:
        summary = json.loads((self.out / "summary.json").read_bytes())
        features = json.loads((self.out / "zone.geojson").read_bytes())["features"]
        zone = self._site.lake.frame.project(shapely.union_all([shape(each["geometry"]) for each in features]))
        error, true_m2 = self._truth.zone_error(zone, 0.5, 2.0), self._truth.true_area_m2(0.5, 2.0)
        low_m2, high_m2 = summary["hypoxic_area_interval_m2"]
        with (self.out / "profiles.csv").open(encoding="utf-8-sig") as stream:
            kept = [(int(row["cast"]), float(row["depth_m"]), float(row["do_mg_l"])) for row in csv.DictReader(stream)]
        typed = [(number, *reading) for number, stop in enumerate(self.stops, start=1) for reading in stop.readings]
        assert (self.out / "report.html").stat().st_size
        return (
            f"{summary['status']}, {summary['casts']} casts, zone error {error:.3f}, interval "
            f"{'holds' if low_m2 <= true_m2 <= high_m2 else 'misses'}; {len(typed)} readings typed, "
            f"{'each kept once' if kept == typed else f'BUT {len(kept)} KEPT, OR OTHERS'}"
        )


def through_api(lake: Path, planner: str, seed: int) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        outing = Outing(lake, Path(scratch), planner, seed)
        with Served("run", outing.mission, "--crew", "--seed", seed, "--out", outing.out) as served:
            for stop in outing.stations(served):
                readings = [{"depth_m": depth_m, "do_mg_l": do_mg_l} for depth_m, do_mg_l in stop.readings]
                cast = {"id": len(outing.stops), "lat": stop.lat, "lon": stop.lon, "water_depth_m": stop.water_m}
                assert served.call("casts", cast | {"readings": readings})[0] == 200
            served.call("finish", {})
            served.wait()
        return outing.score()


def in_browser(lake: Path, planner: str, seed: int, *, suggested: bool = False) -> str:
    """Over HTTPS. In the second cast the network is cut, and then the process is killed and resumed."""
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        outing = Outing(lake, Path(scratch), planner, seed)
        arguments = ("--crew", "--phone", "--host", "127.0.0.1", "--seed", seed, "--out", outing.out)
        with Served("run", outing.mission, *arguments) as first:
            stations = outing.stations(first)
            phone = Phone(browser, first.address, ((stop := next(stations)).lat, stop.lon))
            _type_cast(phone, stop, 1, suggested)
            _begin_cast(phone, stop := next(stations))
            phone.type_readings(stop.readings[:1])
            phone.context.set_offline(True)
            phone.type_readings(stop.readings[1:])
            phone.tap("Save the cast")
            phone.wait_for("#link", "No link: 1 to send")
            first.process.kill()
            first.wait()
        phone.context.set_offline(False)
        with Served("resume", outing.out, port=None) as second:
            assert second.address == first.address
            _wait_until_taken(phone, 2)
            for stop in outing.stations(second):
                _type_cast(phone, stop, len(outing.stops), suggested)
            phone.tap("Finish")
            phone.tap("End the run")
            with phone.context.expect_page() as opened:
                phone.page.locator("#report").tap()
            assert _NOTE in opened.value.locator("body").text_content()
            assert opened.value.title() != "1"
            second.wait()
        assert not phone.errors, phone.errors
        _check_exports(outing.out)
        return outing.score()


def _check_exports(folder: Path) -> None:
    """Each format's own kind of reader must give the note back as the text that it is."""
    paths = {name: folder / f"export.{name}" for name in ("csv", "geojson", "gpkg", "kml", "xlsx")}
    for name, path in paths.items():
        with contextlib.redirect_stdout(io.StringIO()):
            app(
                ["export", str(folder), "--format", name.replace("xlsx", "wqx"), "--out", str(path)],
                standalone_mode=False,
            )
    assert f"'{_NOTE}" in next(islice(csv.reader(paths["csv"].read_text(encoding="utf-8-sig").splitlines()), 1, None))
    assert any(
        each["properties"].get("remark") == _NOTE for each in json.loads(paths["geojson"].read_bytes())["features"]
    )
    assert pyogrio.raw.read(paths["gpkg"], layer="casts", columns=["remark"])[3][0][0] == _NOTE
    assert any(html.unescape(each.text or "") == _NOTE for each in ElementTree.parse(paths["kml"]).iter())
    cells = [cell for sheet in openpyxl.load_workbook(paths["xlsx"]) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if _NOTE in str(cell.value)} == {"s"}


def _begin_cast(phone: Phone, stop: Stop) -> None:
    phone.move(stop.lat, stop.lon)
    phone.tap("Cast here")
    phone.press(stop.water_m)
    phone.agree_if_asked("Keep it")


def _type_cast(phone: Phone, stop: Stop, number: int, suggested: bool) -> None:
    _begin_cast(phone, stop)
    if suggested:
        stop.readings.clear()
        while depth := phone.page.locator("#depth").input_value():
            stop.readings.append((float(depth), stop.meter(float(depth))))
            phone.press(stop.readings[-1][1])
        stop.readings.sort()
    else:
        phone.type_readings(stop.readings)
    if number == 1:
        phone.page.locator("#entry-more").tap()
        phone.tap("Add a note")
        phone.page.locator("#answer").fill(_NOTE)
        phone.tap("OK")
    phone.tap("Save the cast")
    _wait_until_taken(phone, number)


def _wait_until_taken(phone: Phone, number: int) -> None:
    phone.page.locator(".pin").nth(number - 1).wait_for(state="attached")
    phone.wait_for("#link", "All sent")
