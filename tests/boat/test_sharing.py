"""What a pilot's display gets while boatctl shares its link, and after."""

from boatctl.devices.ardupilot.wire import Encoder, mavlink
from tests.boat.bench import Bench

DISPLAYED = ("VFR_HUD", "DISTANCE_SENSOR", "ATTITUDE", "GLOBAL_POSITION_INT")


def rates_hz(bench):
    bench.down.log.clear()
    bench.clock.sleep(10)
    return [round(len(bench.down.seen(kind)) / 10) for kind in DISPLAYED]


def test_behind_a_router_nothing_is_slowed_or_stopped():
    bench = Bench(parameters={"SR0_POSITION": 5, "SR0_EXTRA1": 5})
    bench.name = "udpin:127.0.0.1:14551"
    bench.start()
    bench.clock.sleep(25)
    assert rates_hz(bench) == [1, 1, 5, 5]


def test_on_a_radio_of_our_own_all_comes_back_for_a_station_that_joins():
    bench = Bench().start()
    assert rates_hz(bench) == [0, 1, 0, 2]
    bench.down.inject(Encoder(255, 190).encode(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3)))
    bench.clock.sleep(2)
    assert rates_hz(bench) == [1, 1, 1, 2]


def test_every_rate_is_given_back_at_the_end():
    bench = Bench().start()
    bench.boat.close()
    assert rates_hz(bench) == [1, 1, 1, 1]
