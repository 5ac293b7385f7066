"""Rules 1 and 9 on the real firmware: an outage in a current, a killed controller, and a joystick takeover.

python -m sim.benchmarks.sitl tcp:127.0.0.1:5760 outage|kill|joystick

Start a fresh SITL for each, with `--home 45.99965,-89.7,270,0`, which is the launch of the campaign's pond.
"""

import argparse
import contextlib
import json
import math
import socket
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import yaml

from boatctl.config.load import load_rig
from boatctl.devices.ardupilot.wire import Decoder, Encoder, Message, Mode, mavlink, mode_name
from boatctl.lake import Point
from sim.benchmarks.campaign.cases import pond
from sim.benchmarks.kills import Rehearsal

_CURRENT = {"speed_mps": 0.3, "towards_deg": 70}
_OUTAGE = {"kind": "link_loss", "at_s": 60, "during": "transit", "for_s": 250}
_ALONE_S = 600.0
_STEERING_S = 12.0
_PATIENCE_S = 900.0


class Station:
    """A second ground station on the simulator's link. It goes by the firmware's own clock and true position."""

    def __init__(self, rig: Path) -> None:
        host, _, port = load_rig(rig).boat.connection.removeprefix("tcp:").rpartition(":")
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.now_s, self.mode, self.speed_mps = 0.0, "", 0.0
        self.position: Point = (0.0, 0.0)
        self.counts: Counter[str] = Counter()
        self._decoder, self._encoder = Decoder(), Encoder(255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self.until(lambda: self.mode and self.counts["SIMSTATE"] and self.now_s)

    def send(self, message: Message) -> None:
        self.socket.sendall(self._encoder.encode(message))

    def until(self, condition: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not condition():
            if time.monotonic() > deadline_s:
                raise TimeoutError
            for message in self._decoder.decode(self.socket.recv(65536)):
                if message.get_srcSystem() == 1:
                    self._hear(message)

    def wait(self, duration_s: float) -> None:
        end_s = self.now_s + duration_s
        self.until(lambda: self.now_s >= end_s)

    def _hear(self, message: Message) -> None:
        self.counts[kind := message.get_type()] += 1
        if kind == "HEARTBEAT":
            self.mode = mode_name(message.custom_mode)
        elif kind == "SIMSTATE":
            self.position = pond().lake.frame.to_local(message.lat / 1e7, message.lng / 1e7)
        elif kind == "SERVO_OUTPUT_RAW":
            self.now_s = message.time_usec / 1e6
        elif kind == "VFR_HUD":
            self.speed_mps = message.groundspeed


def _outage(stage: Rehearsal) -> str:
    with stage.controller() as controller:
        controller.communicate()
    summary = json.loads((stage.out / "summary.json").read_bytes())
    silent_s = max(status["link_age_s"] or 0 for status in stage.records("status"))
    return f"{summary['status']} with {summary['casts']} casts, after {silent_s:.0f} s without a heartbeat"


def _kill(stage: Rehearsal) -> str:
    with stage.controller() as controller:
        stage.wait(controller, lambda: stage.status()["phase"] == "bottom")
        controller.kill()
    station = pond().lake.frame.to_local(*stage.records("leg")[-1]["route"][-1])
    with contextlib.closing((watcher := Station(stage.rig)).socket):
        distances_m = []
        for _ in range(round(_ALONE_S)):
            watcher.wait(1.0)
            distances_m.append(math.dist(watcher.position, station))
    last_m, most_m = distances_m[-1], max(distances_m)
    return f"in {watcher.mode}, {last_m:.1f} m from its station after ten minutes, and {most_m:.1f} m at most"


def _joystick(stage: Rehearsal) -> str:
    with stage.controller() as controller:
        stage.wait(controller, lambda: stage.records("cast") and stage.status()["phase"] == "transit")
        with contextlib.closing((pilot := Station(stage.rig)).socket):
            pilot.send(
                mavlink.MAVLink_command_long_message(1, 1, mavlink.MAV_CMD_DO_SET_MODE, 0, 1, Mode.MANUAL, *[0] * 5)
            )
            began_s = pilot.now_s
            pilot.counts.clear()
            speeds_mps = []
            for throttle in (0, 300):
                end_s = pilot.now_s + _STEERING_S
                while pilot.now_s < end_s:
                    pilot.send(mavlink.MAVLink_manual_control_message(1, 0, 300, throttle, 0, 0))
                    pilot.wait(0.2)
                speeds_mps.append(pilot.speed_mps)
            hud_hz = pilot.counts["VFR_HUD"] / (pilot.now_s - began_s)
        controller.communicate()
    return (
        f"in {pilot.mode}, {speeds_mps[0]:.1f} m/s with the stick centred and {speeds_mps[1]:.1f} m/s with it forward; "
        f"VFR_HUD at {hud_hz:.1f} Hz; boatctl exits {controller.returncode}: {stage.records('end')[-1]['reason']}"
    )


def main() -> None:
    trials = {"outage": _outage, "kill": _kill, "joystick": _joystick}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address")
    parser.add_argument("trial", choices=trials)
    parser.add_argument("--keep", type=Path, help="keep the run, in this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(arguments.keep or scratch)).mkdir(parents=True, exist_ok=True)
        stage, scenario = Rehearsal(folder), folder / "scenario.yaml"
        faults = [_OUTAGE] if arguments.trial == "outage" else []
        scenario.write_text(yaml.safe_dump({"current": _CURRENT, "faults": faults}), encoding="utf-8")
        with stage.simulator("--autopilot", arguments.address, "--scenario", scenario):
            finding = trials[arguments.trial](stage)
        print(f"{arguments.trial}: {finding}; {stage.safety()}")


if __name__ == "__main__":
    main()
