"""The page, in headless Chromium."""

import base64
import contextlib
import json
import math
import re
import sqlite3
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from boatctl.config.load import load_mission
from boatctl.examples import example
from sim.benchmarks.browser import CHROMIUM, PATIENCE_S, Served, chromium
from sim.benchmarks.campaign.cases import pond, write_pond
from tests.console.conftest import MARKUP

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
expect.set_options(timeout=PATIENCE_S * 1000)

PHONE = {"width": 390, "height": 720}
ONE_PIXEL_PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A tablet. Every test also shows that no request leaves localhost, nor is tried and blocked."""
    urls, faults = [], []
    with contextlib.closing(browser.new_context(viewport={"width": 1180, "height": 820}, has_touch=True)) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        page = context.new_page()
        context.on("request", lambda request: urls.append(request.url))
        page.on("websocket", lambda socket: urls.append(socket.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        yield page
    assert {urlsplit(url).hostname for url in urls} == {"127.0.0.1"}
    assert faults == []


@contextlib.contextmanager
def another_site():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def tap(page, name):
    page.get_by_role("button", name=name, exact=True).locator("visible=true").tap()


def wait_for_casts(page, condition):
    page.wait_for_function(f"() => document.querySelector('.map')?.dataset.casts {condition}")


def journalled(folder, kind):
    lines = map(json.loads, (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1])
    return [record for record in lines if record["type"] == kind]


def spot(page, point):
    """Where a point of the pond is on the screen, going by the launch's marker and the scale bar."""
    launch, scale = page.locator(".launch").bounding_box(), page.locator(".leaflet-control-scale-line")
    px_per_m = scale.bounding_box()["width"] / float(scale.inner_text().removesuffix(" m"))
    east_px, north_px = ((there - here) * px_per_m for there, here in zip(point, pond().launch, strict=True))
    return launch["x"] + launch["width"] / 2 + east_px, launch["y"] + launch["height"] / 2 - north_px


def test_c3_a_phone_commands_a_run_stops_it_and_brings_the_boat_home(page, tmp_path):
    folder, scenario = tmp_path / "run", tmp_path / "scenario.yaml"
    scenario.write_text("faults: [{kind: pilot_takeover, at_s: 40, for_s: 5}]", encoding="utf-8")
    goal, area = (-45, 20), [(20, 5), (45, 5), (45, 25)]
    page.set_viewport_size(PHONE)
    run = ("run", write_pond(tmp_path), "--sim", "--console", "--scenario", scenario, "--speedup", 30)
    with Served(*run, "--out", folder) as served:
        page.goto(served.address)
        activity = page.locator(".activity")
        expect(page.locator(".alarm")).to_contain_text("The boat was taken from boatctl")
        expect(activity).to_have_text("Not in control")
        tap(page, "Acknowledge")
        expect(page.locator(".alarm")).to_be_hidden()
        tap(page, "Continue")
        expect(activity).not_to_have_text("Not in control")
        tap(page, "Continue")
        expect(page.locator(".refusal")).to_contain_text("The survey is not paused.")
        tap(page, "OK")
        tap(page, "Pause")
        expect(page.locator(".detail")).to_have_text("Keeping station until you continue.")
        expect(page.locator(".vitals")).to_have_text(re.compile(r"\d+% · \d+\.\d V · 3D fix · Armed · Home \d+ m"))
        assert page.locator(".map").bounding_box()["height"] > 0.65 * PHONE["height"]
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

        tap(page, "Add no-go")
        for corner in area:
            page.touchscreen.tap(*spot(page, corner))
        tap(page, "Finish")
        expect(page.locator(".log")).to_contain_text("A no-go area was added.")
        page.touchscreen.tap(*spot(page, (38, 12)))
        tap(page, "Cast there")
        expect(page.locator(".refusal")).to_contain_text("in a no-go area")
        tap(page, "OK")
        page.touchscreen.tap(*spot(page, goal))
        tap(page, "Cast there")
        expect(page.locator(".log")).to_contain_text("Cast there: carried out.")
        tap(page, "Details")
        expect(page.locator(".plot circle")).to_be_visible()
        page.get_by_role("button", name="Preflight").tap()
        expect(page.locator(".check:visible", has_text="Winch link")).to_contain_text("pass")
        tap(page, "Close")
        assert "fence" in {feature["properties"]["layer"] for feature in served.call("lake")[1]["features"]}

        other = page.context.new_page()
        with another_site() as address:
            other.goto(address)
        for query in ("", f"?token={served.token}"):
            send = "url => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include'}).then(() => {})"
            other.evaluate(send, f"{served.origin}/api/v1/controls/stop{query}")
        other.goto(served.onlooker_address)
        expect(other.locator(".activity")).to_have_text("Paused")
        expect(other.get_by_role("button", name=re.compile("Stop now|Cast there"))).to_have_count(0)
        other.close()

        for choice in ("Cancel", "Yes, stop"):
            expect(activity).to_have_text("Paused")
            tap(page, "Stop now")
            tap(page, choice)
        expect(activity).to_have_text("Stopped")
        with page.context.expect_page() as opened:
            tap(page, "Open report")
        expect(opened.value.locator("body")).to_contain_text(page.locator(".result .value").text_content()[:20])
        opened.value.close()
        tap(page, "Come home")
        expect(page.locator(".detail")).to_have_text("Called home by the operator.")
        expect(page.get_by_role("button", name="Resume")).to_be_visible()
        page.close()
        status, output = served.wait()
    assert (status, "Traceback" in output) == (3, False)
    taken = [order["name"] for order in journalled(folder, "order") if order["refusal"] is None]
    assert taken == ["continue", "pause", "no_go", "cast_at", "stop", "come_home"]
    frame, (closed,), cast = pond().lake.frame, journalled(folder, "no_go"), journalled(folder, "cast")[-1]
    assert max(math.dist(frame.to_local(*at), corner) for at, corner in zip(closed["boundary"], area, strict=True)) < 2
    assert math.dist(frame.to_local(cast["lat"], cast["lon"]), goal) < 5
    truth = json.loads((folder / "simulation.json").read_bytes())
    assert (truth["sonde_stowed"], truth["distance_from_launch_m"] < 6) == (True, True)

    # With nobody at the terminal, the question before arming is answered on the page, and so is the next.
    page = page.context.new_page()
    with Served("resume", folder, "--console") as served:
        page.goto(served.address)
        expect(page.locator(".question .check", has_text="Winch link")).to_be_visible()
        expect(page.locator(".question .heading")).to_contain_text("Arm the boat")
        tap(page, "No")
        expect(page.locator(".detail")).to_have_text("Stopped before arming.")
        tap(page, "Resume")
        tap(page, "Yes, go ahead")
        expect(page.locator(".activity")).to_have_text("Under way")


def test_draw_a_lake_save_it_and_run_it(page, tmp_path, boatctl):
    def draw(tool, *spots):
        tap(page, tool)
        expect(page.locator(".sketching")).to_be_visible()
        for spot in spots:
            page.touchscreen.tap(*spot)
        if len(spots) > 1:
            tap(page, "Finish")
        expect(page.locator(".sketching")).to_be_hidden()

    with Served("console", cwd=tmp_path) as served:
        page.goto(served.address)
        page.get_by_label("Latitude, longitude").fill("46.0089, -89.6965")
        draw("Draw shore", (330, 370), (500, 370), (500, 500), (330, 500))
        page.locator(".settings .q-select").first.tap()
        page.get_by_role("option", name="strips").tap()
        draw("Add no-go", (600, 200), (700, 200), (700, 280))
        draw("Draw spine", (200, 400), (600, 420))
        guessed = page.locator(".warning", has_text="Place your real launch")
        expect(guessed).to_be_visible()
        draw("Place launch", (120, 560))
        expect(guessed).to_be_hidden()
        page.get_by_label("Resolution (± m)").fill("15")
        page.get_by_label("Name", exact=True).fill(MARKUP)
        expect(page.locator(".name")).to_have_text(MARKUP)
        page.get_by_label("Margin (m)").fill("900")
        expect(page.locator(".settings .warning")).to_contain_text("leaves no water")
        forecast = page.locator(".card:not(.working) .pairs .value").nth(1)
        expect(forecast).to_have_text(re.compile(r"\d+"))
        casts = forecast.inner_text()
        page.get_by_label("Strips on each side").fill("2")
        expect(forecast).not_to_have_text(casts)
        tap(page, "Save")
        expect(page.locator(".chip")).to_have_text("mission.yaml: saved")

        assert boatctl("check", tmp_path / "mission.yaml").status == 0
        mission = load_mission(tmp_path / "mission.yaml")
        assert (mission.name, mission.survey.strips, mission.lake.margin_m < 900) == (MARKUP, 2, True)
        assert [len(shape) for shape in (mission.lake.shoreline, *mission.lake.no_go, mission.survey.spine)] == [
            4,
            3,
            2,
        ]
        assert mission.launch.lat < 46.0089
        assert mission.launch.lon < -89.6965

        page.locator(".actions .q-select").tap()
        page.get_by_role("option", name="Max").tap()
        tap(page, "Dry run")
        expect(page.locator(".activity")).to_have_text("Complete")
        expect(page.locator(".name")).to_have_text(MARKUP)
    (folder,) = (tmp_path / "runs").iterdir()
    assert json.loads((folder / "summary.json").read_bytes())["status"] == "complete"
    assert {path.name for path in tmp_path.iterdir()} == {"mission.yaml", "runs"}


def write_tiles(path, lat, lon):
    """One tile at zoom 15, numbered by the Web Mercator formula."""
    column, row_from_north = (lon + 180) / 360, (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.execute("INSERT INTO metadata VALUES ('attribution', '&lt;img src=x onerror=hacked=1&gt;')")
        numbers = (int(column * 2**15), 2**15 - 1 - int(row_from_north * 2**15))
        database.execute("INSERT INTO tiles VALUES (15, ?, ?, ?)", (*numbers, ONE_PIXEL_PNG))


def test_replay_on_local_tiles_with_markup_shown_as_text(page, finished_run, tmp_path):
    casts = journalled(finished_run, "cast")
    write_tiles(tmp_path / "a b#.mbtiles", casts[0]["lat"], casts[0]["lon"])
    lines = (finished_run / "journal.jsonl").read_text(encoding="utf-8").splitlines(keepends=True)
    doubtful = json.dumps(casts[2] | {"flag": 3, "short_of_bed": True, "hypoxic": None, "note": "Weeds."}) + "\n"
    text = "".join(doubtful if json.loads(line) == casts[2] else line for line in lines)
    (tmp_path / "journal.jsonl").write_text(text, encoding="utf-8")
    with Served("console", tmp_path, "--tiles", tmp_path / "a b#.mbtiles") as served:
        page.goto(served.address)
        wait_for_casts(page, f"== {len(casts)}")
        expect(page.locator(".name")).to_have_text(MARKUP)
        expect(page).to_have_title(f"{MARKUP} · boatctl")
        expect(page.locator(".leaflet-tile-loaded")).to_have_count(1)
        expect(page.locator(".legend")).to_contain_text("Doubtful")
        expect(page.locator(".log .is-warning")).to_contain_text("which does not clear the bed. Weeds.")

        slider = page.locator(".q-slider").bounding_box()
        page.mouse.click(slider["x"] + slider["width"] / 2, slider["y"] + slider["height"] / 2)
        expect(page.locator(".freshness")).to_have_text("Replay")
        half_s = journalled(finished_run, "end")[0]["t_s"] / 2
        earlier = sum(cast["t_s"] <= half_s for cast in casts)
        wait_for_casts(page, f"<= {earlier + 1}")
        assert int(page.locator(".map").get_attribute("data-casts")) >= earlier - 1
        tap(page, "Play")
        wait_for_casts(page, f"> {earlier + 1}")
        assert page.evaluate("window.hacked") is None


def test_a_run_that_dies_looks_stale_and_then_out_of_contact(page, tmp_path):
    with Served("run", example("missions/demo.yaml"), "--sim", "--ideal", "--console", "--out", tmp_path) as served:
        page.goto(served.address)
        wait_for_casts(page, ">= 0")
        served.process.kill()
        expect(page.locator(".stale .alarm")).to_contain_text("boatctl has stopped")
        expect(page.locator(".lost .silence")).to_contain_text("No contact with boatctl")
