import random

import pytest
from runs import Run

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common import history_tables
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.history import search
from mampd_ros.fleet.history.reader import reading
from mampd_ros.fleet.history.search import STATES, OrderQuery, find_orders

HALL = "A..1..2.. ......... B..3....$"


def pages(run, **keys):
    query, live, ids = OrderQuery(**keys), FleetApi(run.runtime).open_orders(), []
    with reading(run.runtime.journal) as ask:
        while True:
            page = find_orders(ask, query, live)
            assert len(page.orders) == query.limit or page.next is None
            ids += [found.order.id for found in page.orders]
            if page.next is None:
                return ids
            query = query._replace(after=page.next)


@pytest.mark.parametrize("has_file", [True, False])
def test_a_search_finds_what_a_look_at_every_status_would(tmp_path, monkeypatch, has_file):
    for module in (history_tables, search):
        monkeypatch.setattr(module, "BLOCK", 4)
    chance, run = random.Random(1), Run(HALL, journal=Journal(tmp_path / "j" if has_file else None))
    orders = {}
    for number in range(60):
        name = f"{chance.choice(['Wave', 'wagon', '%_', 'Ärger'])}-{number}"
        items, station = chance.sample("1239", 1), chance.choice(["pack", None])
        orders[name] = [name, *items, *filter(None, [station])]
        run.order(name, items, station=station, due=run.now + chance.choice([1, 900]))
        run.wait(0.25 if number > 45 else 5)
        if chance.random() < 0.2:
            run.cancel(name)
    run.wait(1)
    statuses = [run.status(name) for name in reversed(orders)]
    assert {status.state for status in statuses} >= {"done", "planned", "cancelled", "rejected"}

    def fits(status, states, start, since, until):
        kinds = {status.state, "open" * (status.finished is None), "late" * status.late}
        names = [*orders[status.id], *status.robots]
        is_named = any(name.lower().startswith(start.lower()) for name in names)
        return kinds & set(states) and is_named and since <= status.created < until

    for _ in range(150):
        states = chance.choice([STATES, chance.sample(STATES, chance.randint(1, 2))])
        start = chance.choice(["", "wa", "WAVE-1", "%", "ä", "pa", "b", "2", "ave", "'"])
        since, until = chance.choice([(-1e9, 1e9), sorted(chance.sample(range(250), 2))])
        limit = chance.choice([1, 7, 100])
        found = pages(run, states=states, search=start, since=since, until=until, limit=limit)
        assert found == [at.id for at in statuses if fits(at, states, start, since, until)]
