"""Orders of every kind, against the real node, which is killed meanwhile."""

from peers.kills_among_terms import kills_among_terms


def test_nothing_is_lost_or_done_twice_and_the_stock_adds_up(client, tmp_path):
    outcome = kills_among_terms(client, tmp_path, 3, speed=8.0)
    assert outcome.accepted and not outcome.lost and not outcome.faults
    assert outcome.stock_adds_up and outcome.closest >= 0.5
