import pytest
from hypothesis.stateful import run_state_machine_as_test
from night_shift import TOTALS, NightShift, profile
from trials import KINDS, trial


@pytest.mark.parametrize("kind", [*KINDS, "building"])
def test_no_contact_no_overload_and_no_lost_item_whatever_happens(kind):
    before = TOTALS.copy()
    run_state_machine_as_test(lambda: NightShift(kind), settings=profile(12, 40, derandomize=True))
    assert TOTALS["done"] > before["done"] + 12 and TOTALS["refused"] > before["refused"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(12))
def test_random_runs_have_no_collision_or_deadlock(seed, kind):
    assert trial(seed, kind)[0] == []
