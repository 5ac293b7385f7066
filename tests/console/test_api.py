"""The API of a real `boatctl run`, over loopback."""

import csv
import itertools
import json
import subprocess
import sys
from http.client import HTTPConnection

import pytest

from boatctl.examples import example
from sim.benchmarks.browser import PATIENCE_S, Served

MIDDLE = {"lat": 42.2815, "lon": -83.8065}
REMOTE = ("run", example("missions/remote.yaml"), "--sim", "--scenario", example("sim/scenarios/demo.yaml"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("api")


@pytest.fixture(scope="module")
def served(folder):
    with Served(*REMOTE, "--ideal", "--out", folder) as served:
        yield served


def journal(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1]]


def events(response):
    fields = {}
    for line in response:
        if line.strip():
            name, _, value = line.decode().rstrip().partition(": ")
            fields[name] = value
        elif "id" in fields:
            yield int(fields.pop("id")), fields["event"], json.loads(fields["data"])


def handshake(served, path, **headers):
    """The status that a browser's WebSocket would get."""
    connection = HTTPConnection(served.origin.removeprefix("http://"), timeout=PATIENCE_S)
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    connection.request("GET", f"{path}/_nicegui_ws/socket.io/?EIO=4&transport=websocket", headers=upgrade | headers)
    status = connection.getresponse().status
    connection.close()
    return status


def test_it_listens_on_loopback(served):
    assert served.origin.startswith("http://127.0.0.1:")


@pytest.mark.parametrize("token", ["", "0" * 32, "é"])
def test_nothing_is_served_without_the_token(served, token):
    from nicegui import __version__

    described = served.call("openapi.json")[1]["paths"]
    paths = [path.replace("{number}", "1").replace("{name}", "stop") for path in described]
    paths += ["/", "/run", "/tiles/1/1/1", "/api/v1/openapi.json", f"/_nicegui/{__version__}/static/nicegui.js"]
    paths += ["/_nicegui_ws/socket.io/?EIO=4&transport=polling", "/t/wrong/", "/?token=wrong", "/docs"]
    for path, body in itertools.product(paths, (None, {})):
        assert served.call(path, body, token=token)[0] == 401, path


def test_c3_a_page_with_an_old_token_gets_words_and_not_json(served):
    with served.open("/", token="0" * 32, Accept="text/html,*/*") as refusal:
        assert (refusal.status, refusal.headers.get_content_type()) == (401, "text/html")
        assert b"Use the whole address that boatctl printed" in refusal.read()


def test_a_bad_place_or_an_untimely_request_is_refused_with_its_cause(served):
    ashore = [{"lat": 42.29 + north, "lon": -83.8 + east} for north, east in ((0, 0), (0.001, 0), (0, 0.001))]
    everything = [{"lat": lat, "lon": lon} for lat, lon in ((42, -84), (43, -84), (42.2, -83))]
    for path, body, status, reason in [
        ("controls/cast_at", ashore[0], 422, "on land"),
        ("controls/cast_at", {}, 422, "lat: Field required"),
        ("controls/no_go", {"corners": ashore[:2]}, 422, "corners: "),
        ("controls/no_go", {"corners": ashore}, 422, "does not cover any of the lake"),
        ("controls/no_go", {"corners": [MIDDLE] * 3}, 422, "does not cover any of the lake"),
        ("controls/no_go", {"corners": everything}, 422, "covers the launch"),
        ("answer", {"reply": "yes"}, 409, "no longer open"),
        ("resume", {}, 409, "still going"),
        ("report", None, 404, "no report yet"),
    ]:
        found, answer = served.call(path, body)
        assert (found, reason in answer["detail"]) == (status, True), answer


def test_the_socket_needs_the_token_and_its_own_page(served):
    assert handshake(served, f"/t/{served.token}", Origin=served.origin) == 101
    assert handshake(served, "") == handshake(served, "/t/wrong") == 403
    assert handshake(served, f"/t/{served.token}", Origin="http://127.0.0.1:1") == 403


@pytest.mark.parametrize("headers", [{"Origin": "http://other.invalid"}, {"Origin": "null"}, {"Host": "other.invalid"}])
def test_another_site_is_refused_even_with_the_token(served, headers):
    assert served.call("controls/stop", {}, **headers)[0] == 403


def test_the_read_only_token_reads_all_and_commands_nothing(served):
    token = served.onlooker_token
    for path in ("state", "casts", "zone", "lake"):
        assert served.call(path, token=token)[0] == 200
    for path in ("controls/pause", "controls/stop", "stations", "finish", f"/t/{token}/_nicegui/client/1/upload/1"):
        assert served.call(path, {"id": "x", **MIDDLE}, token=token) == (
            403,
            {"detail": "This token is for watching only."},
        )
    with served.open("/", token=token) as page:
        assert served.token.encode() not in page.read()


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        ({"id": "a", "lat": 42.29, "lon": -83.8}, 422, "on land"),
        ({"id": "a", "lat": -42.2815, "lon": 96.1935}, 422, "on land"),
        ({"id": "a", "lat": 142, "lon": 0}, 422, "lat: "),
        ({"id": "a", "lat": True, "lon": 0}, 422, "lat: "),
        ({"id": "<b>\n", **MIDDLE}, 422, "id: "),
        ({"id": "a", "depth": 3, **MIDDLE}, 422, "depth: "),
        (MIDDLE, 422, "id: Field required"),
        (b'{"id": "a", "lat": NaN, "lon": 0}', 422, "lat: "),
        (b'{"id": "a", "\\ud800": 1}', 422, ""),
        (b'{"id": "a", ', 422, "must be a JSON object"),
        (b"[]", 422, "must be a JSON object"),
        (b"", 422, "must be a JSON object"),
        (b"\xff\xfe\x00", 400, "body"),
        pytest.param(b"[" * 8000, 400, "body", id="deep"),
        pytest.param(b" " * 3_000_000, 413, "limit of 16,384 bytes", id="large"),
        pytest.param([b" " * 10_000] * 3, 413, "limit of 16,384 bytes", id="chunked"),
    ],
)
def test_a_bad_station_is_refused_with_its_cause(served, body, status, reason):
    found, answer = served.call("stations?wait_s=0", body)
    assert found == status
    assert reason in answer["detail"]


def test_controls_are_journalled_and_a_station_is_cast_once_however_often_it_is_asked_for(served, folder):
    station = {"id": "once", **MIDDLE}
    assert served.call("controls/continue", {}) == (409, {"detail": "The survey is not paused."})
    assert served.call("controls/pause", {})[0] == 200
    for _ in range(3):
        assert served.call("stations?wait_s=0", station)[0] == 202
    assert served.call("stations", {"id": "other", **MIDDLE})[0] == 409
    assert served.call("controls/continue", {})[0] == 200

    status, result = served.call("stations?wait_s=100", station)
    assert (status, result["state"]) == (200, "cast")
    assert (result["cast"]["lat"], result["cast"]["lon"]) == pytest.approx(tuple(MIDDLE.values()))
    assert served.call("stations", station) == (200, result)
    assert served.call("stations", station | {"lat": 42.2816})[0] == 409
    assert served.call("casts/1") == (200, result["cast"])
    assert served.call("casts")[1] == [result["cast"] | {"readings": []}]
    assert served.call("casts/2")[0] == 404

    written = journal(folder)
    assert [record for record in written if record["type"] == "cast"] == [result["cast"]]
    orders = [(record["name"], record["refusal"]) for record in written if record["type"] == "order"]
    assert orders == [("continue", "The survey is not paused."), ("pause", None), ("continue", None)]


def test_the_stream_can_be_rejoined_with_nothing_lost_or_repeated(served, folder):
    with served.open("events") as stream:
        first = list(itertools.islice(events(stream), 3))
    with served.open("events", Last_Event_ID=str(first[-1][0])) as stream:
        second = list(itertools.islice(events(stream), 3))
    assert [number for number, _, _ in first + second] == [1, 2, 3, 4, 5, 6]
    assert [data for _, _, data in first[1:] + second] == journal(folder)[1:6]
    assert "scenario" not in first[0][2]
    assert served.call("events?types=gossip")[0] == served.call("events?after=999999")[0] == 422


def test_the_example_completes_a_survey_across_a_resume_with_no_cast_made_twice(tmp_path):
    def script(served):
        command = [sys.executable, example("missions/remote_dqs.py"), served.address]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")

    with Served(*REMOTE, "--ideal", "--out", tmp_path) as first:
        assert first.call("stations?wait_s=100", {"id": "middle", **MIDDLE})[0] == 200  # as the manual has it
        with script(first) as cut_short, first.open("events?types=cast,end") as stream:
            arriving = events(stream)
            next(itertools.islice(arriving, 4, None))
            first.call("controls/stop", {})
            assert [kind for _, kind, _ in arriving][-1] == "end"
            assert first.call("controls/pause", {}) == (410, {"detail": "The run has ended."})
            assert "The run has ended" in cut_short.communicate(timeout=PATIENCE_S)[0]
        assert first.wait()[0] == 3

    with Served("resume", tmp_path) as second, script(second) as whole:
        assert second.call("state", token=first.token)[0] == 401
        with second.open(f"events?types=end&after={second.call('state')[1]['event_id']}") as stream:
            assert [end["status"] for _, _, end in events(stream)] == ["complete"]
        assert whole.wait(PATIENCE_S) == second.wait()[0] == 0

    labels = [record["station"]["label"] for record in journal(tmp_path) if record["type"] == "cast"]
    with (tmp_path / "casts.csv").open(encoding="utf-8") as table:
        assert len(set(labels)) == len(labels) == len(list(csv.DictReader(table))) > 20
    assert not json.loads((tmp_path / "summary.json").read_bytes())["partial"]
    assert json.loads((tmp_path / "simulation.json").read_bytes())["zone_error"] < 0.25
