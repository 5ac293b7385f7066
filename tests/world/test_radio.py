import random

import pytest
from pymavlink.dialects.v20 import ardupilotmega

from boatctl.config.scenario import Fault
from boatctl.simulator.radio import Radio, split_frames
from boatctl.simulator.world import FaultSchedule

FRAME = bytes(ardupilotmega.MAVLink_heartbeat_message(6, 8, 0, 0, 0, 3).pack(ardupilotmega.MAVLink(None)))


def test_frames_are_found_across_chunks_and_junk():
    buffer = bytearray(b"banner" + FRAME + FRAME[:5])
    assert split_frames(buffer) == [FRAME]
    buffer += FRAME[5:]
    assert (split_frames(buffer), buffer) == ([FRAME], b"")


@pytest.mark.parametrize(("fault", "share"), [("loss", 0.8), ("duplication", 1.2)])
def test_packets_are_lost_or_doubled_at_the_stated_rate(fault, share):
    radio = Radio(None, random.Random(0))
    setattr(radio, fault, 0.2)
    radio.up.send(FRAME * 2000, 0.0)
    assert len(radio.up.deliver(0.0)) / len(FRAME) / 2000 == pytest.approx(share, abs=0.03)


def test_a_serial_radio_takes_ten_bits_a_byte():
    radio = Radio(9600, random.Random(0))
    radio.down.send(FRAME * 10, 0.0)
    airtime_s = 10 * len(FRAME) / 960
    assert radio.down.deliver(airtime_s - 1e-6) == FRAME * 9
    assert radio.load(1.0) == pytest.approx(airtime_s)


def test_a_fault_waits_for_its_time_and_phase_and_overlaps_do_not_end_it_early():
    switched = []
    faults = [Fault(kind="link_loss", at_s=2, during="bottom", for_s=3), Fault(kind="link_loss", at_s=5, for_s=4)]
    schedule = FaultSchedule(faults, lambda kind, active, amount: switched.append((now_s, active)))
    for now_s in range(12):
        schedule.step(now_s, lambda now_s=now_s: "bottom" if now_s in (1, 4) else None)
    assert switched == [(4, True), (5, True), (9, False)]
