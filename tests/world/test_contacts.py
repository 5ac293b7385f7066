"""What the simulator counts as a touch of the bed, and what as a strike."""

import pytest

from boatctl.simulator.contacts import Contacts


@pytest.mark.parametrize(
    ("line_mps", "sounded", "charted_m", "touch"),
    [
        pytest.param(0.1, False, None, True, id="feeling with no depth"),
        pytest.param(0.1, False, 6.0, True, id="testing a chart"),
        pytest.param(0.1, True, None, True, id="testing a sounder"),
        pytest.param(0.1, True, 7.0, True, id="settling a disagreement"),
        pytest.param(0.1, True, 6.0, False, id="sounder and chart agree"),
        pytest.param(0.0, True, None, False, id="carried onto a bed that the sounder shows"),
        pytest.param(0.4, False, None, False, id="at speed"),
    ],
)
def test_only_a_slow_contact_that_finds_something_out_is_a_touch(line_mps, sounded, charted_m, touch):
    assert Contacts().is_touch(6.0, line_mps, sounded=sounded, charted_m=charted_m) is touch


@pytest.mark.parametrize("then", [{"sounded": False}, {"sounded": True, "misread_m": 0.6}], ids=["silent", "leaning"])
def test_touches_that_could_not_bear_the_sounder_out_leave_it_still_to_be_tested(then):
    contacts = Contacts()
    assert all(contacts.is_touch(6.0, 0.1, charted_m=None, **then) for _ in range(3))
    assert contacts.is_touch(6.0, 0.1, sounded=True, charted_m=None)


def test_a_sounder_may_be_tested_three_times_at_a_depth():
    contacts = Contacts()
    touches = [contacts.is_touch(depth_m, 0.1, sounded=True, charted_m=None) for depth_m in (6, 6, 6, 5.9, 9)]
    assert touches == [True, True, True, False, True]
