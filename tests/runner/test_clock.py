import threading

import pytest

from boatctl.devices.clock import RealClock, VirtualClock
from boatctl.devices.paced_clock import PacedClock
from boatctl.errors import InputError


def test_tasks_run_on_their_period_during_a_wait():
    clock, times_s = VirtualClock(), []
    task = clock.every(0.25, lambda: times_s.append(clock.now_s()))
    clock.sleep(1.0)
    clock.cancel(task)
    clock.sleep(1.0)
    assert times_s == [0.0, 0.25, 0.5, 0.75, 1.0]


def test_a_task_that_waits_is_not_reentered_and_does_not_starve_the_others():
    clock, slow, beats = VirtualClock(), [], []

    def wait_long():
        slow.append(clock.now_s())
        clock.sleep(3.0)

    clock.every(1.0, lambda: beats.append(clock.now_s()))
    clock.every(10.0, wait_long)
    clock.sleep(4.0)
    assert (slow, beats) == ([0.0], [0.0, 1.0, 2.0, 3.0, 4.0])


def test_every_wait_has_a_deadline():
    clock = VirtualClock()
    assert not clock.wait_for(lambda: False, 2.0, poll_s=0.3)
    assert clock.now_s() == pytest.approx(2.0)
    assert clock.wait_for(lambda: clock.now_s() > 2.99, 1.0, poll_s=0.3)


def test_heartbeats_flow_on_the_real_clock_while_a_planner_thinks():
    clock, beats, enough = RealClock(), [], threading.Event()
    clock.every(0.01, lambda: (beats.append(threading.current_thread()), len(beats) >= 5 and enough.set()))

    def think():
        while not enough.is_set():  # spins, as pure Python does, until the heartbeats have got through
            sum(range(1000))
        return "a station"

    assert clock.offload(think) == "a station"
    assert set(beats) == {threading.current_thread()}


def test_offloaded_work_passes_on_its_error():
    with pytest.raises(ZeroDivisionError):
        RealClock().offload(lambda: 1 / 0)


@pytest.mark.parametrize("address", ["localhost", "udp:127.0.0.1:5", "tcp:127.0.0.1:99999", "tcp::5"])
def test_a_malformed_clock_address_is_named(address):
    with pytest.raises(InputError, match="tcp:HOST:PORT"):
        PacedClock(address)
