"""Recordings of the real firmware, replayed through the driver. Expected values are those of their index and notes."""

import itertools
import math
import struct
from functools import cache

import pytest

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot import ArduPilotBoat
from boatctl.devices.ardupilot.guidance import LegStatus, LegTracker
from boatctl.devices.ardupilot.wire import Decoder, mavlink
from boatctl.devices.clock import VirtualClock
from tests.conftest import SHARED

pytestmark = pytest.mark.realdata


def records(name):
    (path,) = (SHARED / "captures").glob(f"{name}-*.tlog")
    data, start, time_s, last_s = path.read_bytes(), 0, 0.0, math.inf
    while start < len(data):
        stamp_s = struct.unpack_from(">Q", data, start)[0] / 1e6
        time_s, last_s = time_s + max(0, stamp_s - last_s), stamp_s  # They step back at the reboot.
        end = start + 8 + 12 + data[start + 9]
        yield time_s, data[start + 8 : end]
        start = end


class Tape:
    """A port that plays the boat's side."""

    name = "a capture"
    latency_s = 0.0

    def __init__(self, name, clock):
        self.frames = [(time_s, frame) for time_s, frame in records(name) if frame[5] == 1][::-1]
        self._clock = clock
        self._resume_s = 0.0

    def read(self):
        data = b""
        while self.frames and max(self.frames[-1][0], self._resume_s) <= self._clock.now_s():
            data += (frame := self.frames.pop()[1])
            if frame[7:10] == bytes(3):  # Where the stamps stand still, each heartbeat still gets its moment.
                self._resume_s = self._clock.now_s() + 0.25
        return data

    def write(self, data):
        pass


@cache
def replay(name):
    """The state every 0.2 s, by time, and the notices. A tape answers no request, so this only listens."""
    clock = VirtualClock()
    tape = Tape(name, clock)
    boat = ArduPilotBoat(tape, clock, BoatRig(connection="tcp:tape:1", system_id=1))
    boat._link.open(10)
    states, texts = {}, []
    while tape.frames:
        clock.sleep(0.2)
        states[clock.now_s()] = boat.state()
        texts += [notice.text.removeprefix("Autopilot: ") for notice in boat.notices()]
    return states, texts


def story(name, of):
    """Each change of something, in order."""
    return [value for value, _ in itertools.groupby(map(of, replay(name)[0].values()))]


def when(name, condition, after_s=0):
    return next(time_s for time_s, state in replay(name)[0].items() if time_s > after_s and condition(state))


def holds_in_order(values, expected):
    remaining = iter(values)
    return all(value in remaining for value in expected)


def test_boot():
    assert story("01", lambda s: s.mode)[-2:] == ["INITIALISING", "MANUAL"]
    assert when("01", lambda s: s.position) == pytest.approx(10, abs=2)
    assert when("01", lambda s: s.position_trusted) == pytest.approx(42, abs=2)
    last = list(replay("01")[0].values())[-1]
    assert last.position == pytest.approx((42.2815, -83.8065), abs=1e-4)
    assert (last.armed, last.battery_v, last.battery_fraction, last.water_depth_m) == (False, 12.6, 1.0, None)
    assert max(last.link_age_s, last.position_age_s) < 1.5


def test_modes_and_arming():
    assert {"MANUAL", "HOLD", "LOITER", "RTL", "GUIDED"} <= set(story("02", lambda s: s.mode))
    assert holds_in_order(story("02", lambda s: s.armed), [False, True, False, True])
    assert {"No such mode 99", "Arm: AHRS: not using configured AHRS type"} <= set(replay("02")[1])


def test_a_boat_armed_without_gps_is_never_trusted():
    assert story("02b", lambda s: s.position_trusted) == [False]
    assert holds_in_order(replay("02b")[1], ["Throttle armed", "Flight mode change failed", "Arm: GPS 1: Bad fix"])


@pytest.mark.parametrize("name", ["03", "04", "05"])
def test_the_echo_shows_an_arrival_just_when_the_firmware_announces_one(name):
    leg, announced, agreed = None, False, 0
    for serial, message in enumerate(Decoder().decode(b"".join(frame for _, frame in records(name))), start=1):
        match message.get_type():
            case "SET_POSITION_TARGET_GLOBAL_INT":
                leg, announced = LegTracker((message.lat_int, message.lon_int), 5.0, serial), False
            case "COMMAND_INT" if message.command == mavlink.MAV_CMD_DO_REPOSITION:
                leg, announced = LegTracker((message.x, message.y), 5.0, serial), False
            case "COMMAND_LONG" if message.command == mavlink.MAV_CMD_DO_SET_MODE:
                leg = None
            case "MISSION_ITEM_REACHED":
                announced = True
            case "POSITION_TARGET_GLOBAL_INT" if leg:
                was_there = leg.arrived
                finding = leg.hear_echo((message.lat_int, message.lon_int), serial)
                if leg.echoed:
                    assert finding is LegStatus.AS_EXPECTED
                    assert leg.arrived == announced
                    agreed += leg.arrived and not was_there
    assert agreed >= 1


def test_station_keeping_and_a_stall():
    assert holds_in_order(story("05", lambda s: s.mode), ["GUIDED", "LOITER", "HOLD"])
    last = list(replay("05b")[0].values())[-1]
    assert (last.mode, last.armed, last.position_trusted, last.failsafe) == ("GUIDED", True, True, None)


def test_fence_refusals_and_breaches():
    assert "Arm: Vehicle breaching Polygon fence" in replay("06")[1]
    fence = story("07", lambda s: (s.mode, "breached" if s.fence_breached else "blocked" if s.fence_blocking else ""))
    assert holds_in_order(fence, [("GUIDED", "blocked"), ("RTL", "breached"), ("HOLD", "breached")])
    assert story("07", lambda s: s.failsafe) == [None]
    assert holds_in_order(story("07b", lambda s: (s.fence_blocking, s.fence_breached)), [(True, False), (False, True)])


def test_returns():
    assert holds_in_order(story("08", lambda s: s.mode), ["SMART_RTL", "RTL"])
    assert ("RTL", True) in story("08", lambda s: (s.mode, s.fence_blocking))
    assert "Reached destination" in replay("08b")[1]
    assert story("08b", lambda s: s.fence_breached) == [False]


def test_link_loss_failsafe():
    changes = story("09", lambda s: (s.mode, s.failsafe and "link to the laptop" in s.failsafe))
    assert holds_in_order(changes, [("GUIDED", None), ("HOLD", True), ("HOLD", None), ("RTL", True)])


def test_gps_loss_then_low_battery():
    lost_s = when("10", lambda s: not s.position_trusted, after_s=when("10", lambda s: s.armed))
    held_s = when("10", lambda s: s.mode == "HOLD", after_s=lost_s)
    assert held_s - lost_s == pytest.approx(7, abs=1.5)
    assert "EKF failsafe" in replay("10")[0][when("10", lambda s: s.failsafe, after_s=lost_s)].failsafe
    assert when("10", lambda s: s.position_trusted, after_s=held_s) < when("10", lambda s: s.battery_low)
    assert holds_in_order(story("10", lambda s: (s.mode, s.battery_low)), [("RTL", True), ("HOLD", True)])


def test_a_serial_timeout_disarms():
    assert story("12b", lambda s: s.armed)[:3] == [False, True, False]


def test_depth():
    depth = story("13", lambda s: "none" if s.water_depth_age_s > 3 else "good" if s.water_depth_m else "unhealthy")
    assert holds_in_order(depth, ["none", "good", "unhealthy", "none"])


def test_reboot():
    assert holds_in_order(story("15", lambda s: s.position_trusted), [False, True, False])
    last = list(replay("15")[0].values())[-1]
    assert (last.mode, last.armed) == ("MANUAL", False)


@pytest.mark.parametrize("name", ["02", "03", "04", "06", "09", "11", "12", "14"])
def test_a_clean_link_never_looks_stale_or_crowded(name):
    states = [state for state in replay(name)[0].values() if state.position_trusted]
    assert max(state.link_age_s for state in states) < 3
    assert not any(state.other_boats or state.other_stations for state in states)
