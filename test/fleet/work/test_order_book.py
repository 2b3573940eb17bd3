import pytest
from sketches import site_of

from mampd_ros import InputError
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.work.jobs import Job
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import StopId, next_stop_id
from mampd_ros.model import limits
from mampd_ros.model.order import Order

SCENARIO = site_of("A12").scenario


def book_with(*items):
    book = OrderBook(CurrentSite(SCENARIO), journal := Journal(), 0.0)
    book.journal = journal  # for the tests
    book.open(Job.of_order(Order("a/b", items), 0.0), 0.0)
    return book, book.jobs["a/b"].tasks


def move(book, points):
    news = book.stock.news_in(StockChange(points))
    book.journal.flush(book.writes_for(news))
    book.move_stock(news, 0.0)


def reopened(book):
    book.save()
    book.journal.flush()
    return OrderBook(CurrentSite(SCENARIO), book.journal, 0.0)


def test_a_write_off_changes_the_stop_ids_but_is_no_failed_pick():
    book, (task,) = book_with("1")
    for _ in range(4):
        book.record_stop(task, "A")
        book.write_off(task, "A", True, 0.0)
    (again,) = reopened(book).tasks()
    assert (again.state, again.job.ended, book.loads["A"]) == ("waiting", None, 0)
    assert str(next_stop_id(again)) == "a/b/0/pick/4"


def test_a_cancelled_order_stays_open_for_what_is_or_may_be_on_board():
    book, tasks = book_with("1", "1", "2")
    book.record_stop(tasks[0], "A")
    book.assign(tasks[1], "A")
    book.pin(tasks[1], True)
    book.end(tasks[0].job, "cancelled", "")
    book.assign(tasks[1], None)
    assert [task.state for task in tasks] == ["on_board", "waiting", "void"]
    assert book.take_statuses(stored=True)[-1].state == "cancelled" and book.jobs


def test_only_the_removal_of_a_scenarios_item_is_remembered():
    book, _ = book_with("1")
    move(book, {"new": (1.0, 1.0)})
    move(book, {"new": None, "2": None})
    assert list(reopened(book).stock.points) == ["1"]
    assert book.journal.open_records("stock") == [("2", {"point": None})]


def test_too_much_stock_is_refused_whole(monkeypatch):
    monkeypatch.setattr(limits, "STOCK_ITEMS", 3)
    book, _ = book_with("1")
    with pytest.raises(InputError, match="stock locations"):
        move(book, {"x": (0, 0), "y": (0, 0), "1": (9, 9)})
    assert book.stock.points == SCENARIO.items


@pytest.mark.parametrize("text", ["", "o/0/pick", "o/-1/pick/0", "o/0/lift/0", "o/00/pick/0"])
def test_what_is_no_stop_id_is_not_taken_for_one(text):
    assert StopId.parse(text) is None and StopId.parse("a/b/0/drop/2") == ("a/b", 0, "drop", 2)


def test_a_failed_attempt_is_stored_so_that_the_next_has_another_id_after_a_restart():
    book, (task,) = book_with("1")
    book.record_failure(task, "A", "empty")
    assert str(next_stop_id(reopened(book).jobs["a/b"].tasks[0])) == "a/b/0/pick/1"


def test_the_removal_of_an_item_is_stored_with_the_orders_that_wait_for_it():
    book, (task,) = book_with("new")
    move(book, {"new": (1.5, 0.5)})
    book.pass_check(task.job)
    move(book, {"new": None})
    assert reopened(book).jobs["a/b"].removed == {"new"}
