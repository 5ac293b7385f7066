"""Every branch of the guard, on both sides of each limit. CI holds its branch coverage at 100 %."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from boatctl.devices.boat import BoatState
from boatctl.devices.clock import VirtualClock
from boatctl.devices.winch import WinchState
from boatctl.errors import DeviceError, RefusedError
from boatctl.runner.guard import Bed, Guard, Passage, WinchGuard
from sim.benchmarks.campaign.cases import pond

SOUNDED = Bed(6.0, "sounder")
UNKNOWN = Bed(None, "felt")


def healthy(point=(0.0, 10.0)):
    return BoatState(
        link_age_s=0.5,
        mode="GUIDED",
        armed=True,
        failsafe=None,
        overridden=None,
        position=pond().lake.frame.to_geo(point),
        position_age_s=0.5,
        position_trusted=True,
        heading_deg=0.0,
        speed_mps=0.0,
        arrived=True,
        water_depth_m=6.0,
        water_depth_age_s=0.5,
        battery_v=16.0,
        battery_used_wh=0.0,
        battery_fraction=1.0,
        battery_low=False,
        battery_age_s=0.5,
        fence_breached=False,
        fence_blocking=False,
        other_stations=frozenset(),
        other_boats=frozenset(),
    )


class Recorder:
    """A device that has just these commands, and notes each."""

    measures_line = True

    def __init__(self, state, *commands):
        self.now, self.sent = state, []
        for name in commands:
            setattr(self, name, lambda *arguments, name=name: self.sent.append((name, *arguments)))

    def state(self):
        if isinstance(self.now, Exception):
            raise self.now
        return self.now


class Bench:
    def __init__(self):
        self.clock = VirtualClock()
        self.boat = Recorder(healthy(), "take_control", "go_to", "back_to", "set_speed", "hold", "disarm")
        self.winch = Recorder(WinchState(0.0, False), "connect", "move_to", "set_line_out", "stop")
        self.run_state = SimpleNamespace(site=pond(), sonde_down=False, position=(1.0, 2.0))
        self.recorder = SimpleNamespace(run_state=self.run_state, fault=None)
        self.shortfall = None
        endurance = SimpleNamespace(
            shortfall=lambda *_, **__: self.shortfall, shortfall_for=lambda *_, **__: self.shortfall
        )
        self.guard = Guard(self.boat, WinchGuard(self.winch, self.clock, 20.0, 0.5), self.recorder, endurance)

    def change(self, **fields):
        self.boat.now = replace(self.boat.now, **fields)

    def refuses(self, command, cause):
        with pytest.raises(RefusedError, match=cause):
            command()
        assert self.boat.sent == self.winch.sent == []

    def go(self, target=(20.0, 10.0), homeward=False):
        self.guard.go_to(target, 1.5, Passage(homeward))


@pytest.fixture
def bench():
    bench = Bench()
    bench.guard.winch.open()
    bench.guard.take_control(10)
    bench.boat.sent.clear()
    return bench


def test_it_starts_closed():
    bench = Bench()
    guard, winch = bench.guard, bench.guard.winch
    for command in (
        bench.go,
        guard.hold,
        guard.disarm,
        lambda: guard.lower(1, 0.3, SOUNDED),
        lambda: winch.lower(1, 0.3, SOUNDED),
        lambda: winch.wind_in(0.3),
        lambda: winch.set_line_out(0),
    ):
        bench.refuses(command, "closed")


def test_stopping_the_winch_is_never_refused():
    bench = Bench()
    bench.guard.winch.stop()
    bench.guard.winch.reconnect()
    assert bench.winch.sent == [("stop",), ("connect",)]
    assert bench.guard.winch.measures_line


def test_good_commands_pass_unchanged_and_disarming_closes_it(bench):
    bench.go()
    bench.guard.hold()
    bench.guard.lower(5.5, 0.3, SOUNDED)
    bench.guard.disarm()
    assert bench.boat.sent == [("go_to", pond().lake.frame.to_geo((20, 10)), 1.5), ("hold",), ("disarm",)]
    assert bench.winch.sent == [("move_to", 5.5, 0.3)]
    with pytest.raises(RefusedError, match="closed"):
        bench.go()


def test_rule_1_after_a_takeover_only_winding_in_is_left(bench):
    bench.change(overridden="the mode changed to MANUAL")
    for command in (bench.go, bench.guard.hold, bench.guard.disarm, lambda: bench.guard.lower(1, 0.3, SOUNDED)):
        bench.refuses(command, "MANUAL")
    bench.guard.winch.wind_in(0.3)
    assert bench.winch.sent == [("move_to", 0.0, 0.3)]


@pytest.mark.parametrize(("line_m", "cause"), [(0.151, "is down"), (8.0, "8.0 m"), (None, "lost its count")])
def test_rule_2_no_leg_and_no_arming_with_line_out_or_unknown(bench, line_m, cause):
    bench.winch.now = WinchState(line_m, False)
    bench.refuses(lambda: bench.go(homeward=True), cause)
    bench.refuses(lambda: bench.guard.take_control(10), cause)


def test_rule_2_no_lowering_on_a_leg(bench):
    bench.change(arrived=False)
    bench.refuses(lambda: bench.guard.lower(1, 0.3, SOUNDED), "not finished its leg")


def test_rule_2_at_its_limit(bench):
    bench.winch.now = WinchState(0.15, False)
    assert bench.guard.sonde_down() is None


def test_rule_2_a_silent_winch_is_believed_for_five_seconds(bench):
    bench.winch.now = DeviceError("no reply")
    bench.clock.sleep(5.0)
    assert bench.guard.sonde_down() is None
    bench.clock.sleep(0.01)
    bench.refuses(bench.go, "does not answer")


def test_rule_2_the_journal_outranks_a_winch_that_says_zero(bench):
    bench.run_state.sonde_down = True
    bench.refuses(bench.go, "not been confirmed")


@pytest.mark.parametrize(
    ("bed", "most_m"), [(SOUNDED, 5.5), (Bed(30.0, "chart"), 20.0), (Bed(0.3, "sounder"), 0.0), (UNKNOWN, 20.0)]
)
def test_rule_3_clearance_and_line_length(bench, bed, most_m):
    for line_m in (most_m + 0.001, -0.001, float("nan")):
        bench.refuses(lambda line_m=line_m: bench.guard.lower(line_m, 0.1, bed), "outside 0 to")
    bench.guard.lower(most_m, 0.1, bed)
    assert bench.winch.sent == [("move_to", most_m, 0.1)]


def test_rule_3_feeling_is_slow(bench):
    bench.refuses(lambda: bench.guard.lower(5, 0.101, UNKNOWN), "feel its way")
    bench.refuses(lambda: bench.guard.lower(5, 0.0, SOUNDED), "above zero")


def test_rule_3_only_water_that_is_surely_free_is_taken_fast(bench):
    bed = Bed(6.0, "sounder", clear_m=3.0)
    bench.refuses(lambda: bench.guard.lower(3.0, 0.3, bed), "feel its way")
    bench.guard.lower(2.0, 0.3, bed)
    assert bench.winch.sent == [("move_to", 2.0, 0.3)]
    assert bench.guard.boat_state() == healthy()


def test_a_declared_length_stays_within_the_line_and_must_be_read_again(bench):
    bench.guard.winch.set_line_out(20.3)
    assert bench.winch.sent == [("set_line_out", 20.0)]
    assert bench.guard.winch.line_out_m is None


@pytest.mark.parametrize(
    ("start", "end", "allowed"),
    [
        ((0, 10), (0, -35), False),  # over the island
        ((0, 10), (0, 50), False),  # onto the shore
        ((50, 20), (68, 40), False),  # into the no-go area
        ((0, -47), (0, -35), True),  # off the beach
        ((0, -47), (0, 10), False),  # off the beach, but then over the island
        ((0, -47), (0, -10), False),
        ((0, -47), (30, -47), False),  # along the beach
        ((0, -51), (0, -35), False),  # from well inland
        ((64, 40), (40, 20), True),  # out of the no-go area
    ],
)
def test_rule_4_no_leg_over_land(bench, start, end, allowed):
    bench.boat.now = healthy(start)
    if allowed:
        bench.go(end)
        assert len(bench.boat.sent) == 1
    else:
        bench.refuses(lambda: bench.go(end), "crosses land")


def test_rule_4_a_shoal_bars_a_leg_unless_the_boat_goes_back_along_its_own_track(bench):
    bench.run_state.site = pond().closing(shoal=shapely.Point(10, 10).buffer(3))
    bench.run_state.track = np.array([(0, 20, 10), (9, 0, 10)])
    bench.refuses(bench.go, "shallows")
    bench.refuses(lambda: bench.guard.go_to((40, 12), 1.5, Passage(retracing=True)), "shallows")
    bench.shortfall = "The battery is needed."
    bench.guard.go_to((20, 10), 0.5, Passage(retracing=True, astern=True))
    bench.guard.set_speed(9)
    assert bench.boat.sent == [("back_to", pond().lake.frame.to_geo((20, 10)), 0.5), ("set_speed", 1.5)]


def test_rule_5_when_short_the_only_way_is_home(bench):
    bench.shortfall = "The battery is needed."
    bench.refuses(bench.go, "battery")
    assert bench.guard.too_far((0, 0), (9, 9), cast=True) == "The battery is needed."
    bench.go(homeward=True)
    assert len(bench.boat.sent) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"link_age_s": 5.01}, "link"),
        ({"position_age_s": 3.01}, "out of date"),
        ({"position_age_s": 3.01, "link_age_s": 2.5}, "link"),
        ({"position": None}, "out of date"),
        ({"position_trusted": False}, "GPS"),
    ],
)
def test_rule_6_old_or_doubtful_data_permit_nothing(bench, change, cause):
    bench.change(**change)
    for command in (bench.go, lambda: bench.guard.lower(1, 0.3, SOUNDED), lambda: bench.guard.take_control(10)):
        bench.refuses(command, cause)


def test_rule_6_at_its_limits(bench):
    state = replace(healthy(), link_age_s=5.0, position_age_s=3.0, water_depth_age_s=4.0)
    assert bench.guard.stale(state) is None
    assert bench.guard.sounding_m(state) == 6.0
    assert bench.guard.sounding_m(replace(state, water_depth_age_s=4.01)) is None
    assert bench.guard.sounding_m(replace(state, water_depth_confidence=0.5)) == 6.0
    assert bench.guard.sounding_m(replace(state, water_depth_confidence=0.49)) is None


def test_rule_7_follows_the_journal(bench):
    assert bench.guard.unrecorded() is None
    bench.recorder.fault = "No space left."
    assert bench.guard.unrecorded() == "No space left."
