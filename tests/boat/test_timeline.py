import random

import pytest

from boatctl.devices.ardupilot.timeline import Timeline


def sent(count, start_s=100.0):
    """Eight messages a second, of which two are stamped: number, time, and stamp. Their contents repeat."""
    return [(n, n / 8, start_s + n / 8 if n % 4 == 0 else None) for n in range(count)]


@pytest.mark.parametrize("seed", range(5))
def test_each_message_gets_its_true_place_once_however_it_is_delivered(seed):
    rng, timeline = random.Random(seed), Timeline()
    arrivals = [
        (time_s + (rng.uniform(0, 4) if n else 0), n, boot_s)
        for n, time_s, boot_s in sent(2000)
        for _ in range(rng.choice([0, 1, 1, 2]) if n else 1)
    ]
    placed = [(n, timeline.place(n % 256, n % 8, boot_s, now_s)) for now_s, n, boot_s in sorted(arrivals)]
    kept = [(n, serial) for n, serial in placed if serial is not None]
    assert sorted(n for n, _ in kept) == sorted({n for _, n, _ in arrivals})
    assert len({serial - n for n, serial in kept}) == 1
    assert timeline.reboots == 0


@pytest.mark.parametrize("lost", [63, 64, 128, 200, 255, 256, 257, 700])
def test_after_an_outage_of_any_length_messages_are_new(lost):
    timeline = Timeline()
    heard = [message for message in sent(lost + 150) if not 100 <= message[0] < 100 + lost]
    serials = [timeline.place(n % 256, n % 8, boot_s, time_s) for n, time_s, boot_s in heard]
    assert serials == sorted(set(serials))


def test_a_reboot_is_seen_even_if_our_clock_stood_still():
    timeline = Timeline()
    timeline.place(1, 0, 500.0, now_s=10.0)
    timeline.place(2, 0, 60.0, now_s=10.5)
    timeline.sync(asked_s=11.0, boot_s=60.5, now_s=11.1)
    timeline.place(3, 0, 61.0, now_s=11.5)
    assert timeline.reboots == 1
    assert timeline.sent_s(61.0) == pytest.approx(11.5)


def test_a_slow_boat_clock_is_not_taken_for_a_growing_delay():
    timeline = Timeline()
    for second in range(0, 36_000, 10):
        timeline.place(second // 10 % 256, 0, second * 0.9999, second)
        timeline.sync(second, second * 0.9999, second + 0.1)
    assert timeline.sent_s(36_000 * 0.9999) == pytest.approx(36_000, abs=0.1)
