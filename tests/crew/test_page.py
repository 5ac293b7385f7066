"""One short day in a real browser, over HTTPS, and the API beside it."""

import csv
import json

import pytest

from boatctl.examples import example
from sim.benchmarks.browser import CHROMIUM, Served, chromium
from sim.benchmarks.crew.phone import Phone

NOTE = '=1+1 <img src=x onerror="document.title=1">'
CAST = {"id": "a", "water_depth_m": 6, "readings": [{"depth_m": 5.5, "do_mg_l": 7.0, "temp_c": 14}]}


def check_the_gate(served, cast):
    assert served.address.startswith("https://127.0.0.1:")
    for path in ("/", "/static/main.js", "/view", "/report", "next"):
        assert served.open(path, token="").status == served.open(path, token="0" * 32).status == 401
    assert served.call("casts", cast, token=served.onlooker_token)[0] == 403
    assert served.call("casts", cast, Origin="https://example.org")[0] == 403
    assert served.call("casts", cast | {"readings": [{"depth_m": 1, "do_mg_l": "lots"}]})[0] == 422
    assert served.call("casts") == (200, [])


@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the path")
def test_nothing_typed_is_lost_doubled_or_obeyed(tmp_path, boatctl):
    arguments = ("--crew", "--phone", "--host", "127.0.0.1", "--out", tmp_path)
    with Served("run", example("missions/demo.yaml"), *arguments) as served, chromium() as browser:
        station = served.call("next")[1]
        check_the_gate(served, station | CAST)
        phone = Phone(browser, served.address, (station["lat"], station["lon"]))
        phone.wait_for("#goal", f"At {station['label']}")
        phone.tap("Cast here")
        phone.press(9)
        phone.press(85)
        phone.wait_for("#question", "Is it 8.5")
        phone.tap("Change it")
        phone.page.locator("#oxygen").fill("8.")
        phone.page.reload()
        phone.press(5)
        phone.context.set_offline(True)
        phone.type_readings([(8.5, 0.4)])
        phone.page.locator("#entry-more").tap()
        phone.tap("Add a note")
        phone.page.locator("#answer").fill(NOTE)
        phone.tap("OK")
        phone.tap("Save the cast")
        phone.wait_for("#link", "No link: 1 to send")
        # The cast arrives and its answer is lost, so the phone sends it again.
        phone.page.route("**/api/v1/casts", lambda route: (route.fetch(), route.abort()), times=1)
        phone.context.set_offline(False)
        phone.wait_for("#link", "All sent")
        phone.tap("Log")
        phone.wait_for("#entries", NOTE)

        cast = served.call("next")[1] | CAST
        assert [served.call("casts", cast)[1]["repeated"] for _ in range(2)] == [False, True]
        assert served.call("finish", {})[0] == 200
        phone.tap("Map")
        with phone.context.expect_page() as report:
            phone.page.locator("#report").tap()
        assert NOTE in report.value.locator("body").text_content()
        assert ("1" not in (report.value.title(), phone.page.title()), phone.errors) == (True, [])
        assert served.wait()[0] == 3

    def rows(name):
        return list(csv.DictReader((tmp_path / name).read_text(encoding="utf-8-sig").splitlines()))

    readings = [(row["cast"], float(row["depth_m"]), float(row["do_mg_l"])) for row in rows("profiles.csv")]
    assert readings == [("1", 0.5, 8.5), ("1", 8.5, 0.4), ("2", 5.5, 7.0)]
    assert boatctl("export", tmp_path, "--out", tmp_path / "export.csv").status == 0
    assert rows("export.csv")[0]["remark"] == f"'{NOTE}"
    assert json.loads((tmp_path / "summary.json").read_bytes())["simulated"] is False
