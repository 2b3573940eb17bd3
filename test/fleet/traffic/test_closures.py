from parts import traffic_on
from sketches import site_of

POINT = 2.5, 0.5


def closed_cells(own):
    return [x for x in range(6) if own.cause_on(((x + 0.5, 0.5), (x + 0.5, 0.5)))]


def closures():
    return traffic_on(site_of("A....."))[1]


def test_the_second_failure_closes_a_place_and_a_passage_clears_its_record():
    own = closures()
    assert not own.note_failure(POINT, "blocked", 0.0).is_closed and not own.closed
    assert own.note_failure(POINT, "blocked", 1.0).is_closed and closed_cells(own) == [2]
    assert not own.expire(15.9) and own.expire(16.0) and not own.closed
    own.note_passage(POINT)
    assert not own.note_failure(POINT, "blocked", 20.0).is_closed


def test_closures_stop_growing_and_old_failures_are_forgotten():
    own = closures()
    for _ in range(2000):
        own.note_failure(POINT, "blocked", 0.0)
    assert own.expire(480.0) and own.obstacles
    own.expire(1081.0)
    assert not own.obstacles


def test_a_block_is_replaced_under_its_name():
    own = closures()
    own.block("b", [(1, 0), (3, 0), (3, 1), (1, 1)])
    assert closed_cells(own) == [1, 2]
    own.block("b", [(4, 0), (5, 0), (5, 1)])
    assert closed_cells(own) == [4]
    own.unblock("b")
    assert not own.closed
