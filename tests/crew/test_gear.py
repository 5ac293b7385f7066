"""A GPS and a live sonde."""

import contextlib
import os
import socket
import time

import pytest

from boatctl.config.rig import CrewRig, NmeaRig
from boatctl.crew import entries
from boatctl.crew.hand_cast import HandCast
from boatctl.crew.position import Locator, Receiver
from boatctl.crew.run import Gear
from boatctl.devices.clock import RealClock, VirtualClock
from boatctl.devices.ports import open_port
from sim.benchmarks.crew.nmea import Playback
from tests.crew.conftest import point
from tests.instruments.bench import SONDES, Bench, Column, make_rig
from tests.readers.made import sentence

FIX = "GPRMC,123519,A,4600.060,N,08900.120,W,5.0,84.4,230326,,,A"  # 46.001, -89.002


def heard(*lines, wait_s=0.0, **rig):
    clock, port = VirtualClock(), Playback()
    locator = Locator(Receiver(port, NmeaRig(port="COM1", **rig), clock), clock)
    for byte in "\r\n".join(lines).encode("latin-1"):
        port.waiting = bytes([byte])
        locator.receiver.poll()
    clock.sleep(wait_s)
    return locator


def test_damage_moves_nothing_and_a_lost_or_old_fix_is_no_position():
    good, moved = sentence(FIX), FIX.replace("4600", "4610")
    place = heard(good, good.replace("4600", "4610"), f"${moved}", "\xff$GPRMC,1", good[:30]).place
    assert (place.lat, place.lon, place.heading_deg) == pytest.approx((46.001, -89.002, 84.4))
    lost = heard(good, sentence(moved.replace(",A,", ",V,")))
    assert (lost.place, lost.receiver.fault) == (None, "The GPS has no fix.")
    assert heard(good, wait_s=5).place is None


def test_the_depth_counts_from_the_surface():
    below_transducer = sentence("SDDBT,32.8,f,10.0,M,5.5,F")
    assert heard(below_transducer, transducer_depth_m=0.3).depth_m == 10.3
    assert heard(sentence("SDDPT,10.0,0.4,"), below_transducer, transducer_depth_m=0.3).depth_m == 10.4
    assert heard(below_transducer, sentence("SDDBT,,f,,M,,F")).depth_m is None


def test_a_rough_fix_from_a_phone_is_passed_over():
    locator = heard()
    locator.offer(entries.Position(lat=46, lon=-89, accuracy_m=800))
    assert locator.place is None


def test_a_plotter_on_the_network_gives_the_track_and_the_casts_depth(day):
    with socket.create_server(("127.0.0.1", 0)) as server:
        crew = day(rig=CrewRig(nmea={"port": f"tcp:127.0.0.1:{server.getsockname()[1]}"}))
        with server.accept()[0] as plotter:
            lines = f"{sentence('SDDPT,9.6,0.4,')}\r\n{sentence(FIX)}\r\n".encode()
            here = crew.wait_for(lambda briefing: plotter.sendall(lines) or (briefing.sounder_m and briefing.position))
            cast = crew.cast(at=point(here), water_depth_m=None).cast
    assert (cast.water_depth_m, cast.depth_source, cast.hypoxic) == (10.0, "sounder", False)
    assert crew.state.evidence().soundings.tolist() == [pytest.approx([-154.9, 111.2, 10.0], abs=0.1)]


def place_heard_on(address, send):
    clock = RealClock()
    with contextlib.closing(open_port(address, 4800, clock)) as port:
        receiver = Receiver(port, NmeaRig(port=address), clock)
        send(sentence(FIX).encode())
        assert clock.wait_for(lambda: receiver.poll() or receiver.place, 30)
        return receiver.place.lat, receiver.place.lon


def test_a_fix_comes_in_a_datagram():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        to = probe.getsockname()
    with socket.socket(type=socket.SOCK_DGRAM) as plotter:
        place = place_heard_on(f"udpin:127.0.0.1:{to[1]}", lambda data: plotter.sendto(data, to))
    assert place == pytest.approx((46.001, -89.002))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there is no pseudo-terminal to stand for a serial port")
def test_a_fix_comes_over_a_serial_port():
    ours, theirs = os.openpty()
    with os.fdopen(ours, "wb", buffering=0) as plotter, os.fdopen(theirs, "rb"):
        assert place_heard_on(os.ttyname(theirs), plotter.write) == pytest.approx((46.001, -89.002))


def lower_by_hand(bench, cast):
    """Obey the advice at 0.2 m/s, and return what was advised."""
    advised = []
    while not cast.done and bench.clock.now_s() < 1800:
        view = cast.view()
        advised += [view.advice] * (advised[-1:] != [view.advice])
        if view.mark_m is not None and not view.holding and bench.truth.line_out_m > view.mark_m - 0.01:
            cast.hold(view.mark_m)
        elif view.has_depth or not view.holding:
            bench.truth.line_out_m = min(bench.truth.line_out_m + 0.1, view.mark_m or view.bottom_m)
        bench.clock.sleep(0.5)
        cast.step()
    return advised


@pytest.mark.parametrize("driver", SONDES)
def test_each_sonde_lowered_by_hand_gives_the_oxygen_at_the_bed(driver):
    bench = Bench(make_rig(driver), Column(bed_m=7.0))  # 2.25 mg/L at 6.5 m, and falling 2.5 a metre
    bench.sonde.connect()
    cast = HandCast(bench.sonde, bench.clock, 6.5, [0.5, 4.0], 2.0)
    with pytest.raises(entries.EntryError, match="No reading has settled"):
        cast.measurement()
    assert lower_by_hand(bench, cast)[-1] == "Hold here."
    found = cast.measurement()
    assert (found.flag, cast.view().advice) == (1, "Done. Pull the sonde up.")
    assert found.depth_m == pytest.approx(bench.truth.line_out_m, abs=0.1)
    assert found.do_mg_l == pytest.approx(bench.water.do_mg_l(bench.truth.line_out_m), abs=0.2)


def test_a_live_cast_is_journalled_by_itself_and_a_cancelled_one_is_not(day):
    bench = Bench(make_rig("insitu_rdo"), Column(bed_m=1.0))
    bench.clock.every(0.5, lambda: time.sleep(0.002))
    crew = day(gear=Gear(bench.clock, sonde=bench.sonde))
    station = crew.next()
    heading = {"lat": station.lat, "lon": station.lon, "water_depth_m": 1.0}
    crew.enter(entries.LiveCast, **heading)
    with pytest.raises(entries.ConflictError, match="under way"):
        crew.enter(entries.Finish)
    crew.enter(entries.SondeSignal, action="cancel")
    crew.enter(entries.LiveCast, **heading)
    crew.enter(entries.SondeSignal, action="hold", depth_m=0.5)
    crew.wait_for(lambda briefing: briefing.sonde is None)
    (cast,) = crew.finish().casts
    assert (cast.station.label, cast.hypoxic) == (station.label, False)
    assert cast.bottom_do_mg_l == pytest.approx(9.0, abs=0.2)
