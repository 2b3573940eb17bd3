from hypothesis.stateful import run_state_machine_as_test
from night_shift import TOTALS, NightShift, profile


def test_no_contact_no_overload_and_no_lost_item_whatever_happens():
    run_state_machine_as_test(NightShift, settings=profile(25, 40, derandomize=True))
    assert TOTALS["done"] > 25
