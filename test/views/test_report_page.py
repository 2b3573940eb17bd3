import pytest

pytest.importorskip("selenium")
from peers.browsers import DESKTOP, PHONE
from peers.pages import Page
from runs import Run

from mampd_ros.fleet.common.journal import Journal

HOSTILE = "</script><img src=x onerror=document.title='owned'>"


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_report_is_read_offline_and_keeps_names_as_text(browser, mampd, tmp_path, size):
    run = Run("A.1.2.B ###.### ###$###", journal=Journal(tmp_path / "j.db"))
    for number in range(6):
        run.order(str(number), "12", station="pack", due=20)
    run.ask("retire", robot=HOSTILE)
    run.finish()
    run.silence("A")
    run.wait(2)
    run.close()
    mampd("report", "j.db", "-o", "r.html")
    page = Page(browser, (tmp_path / "r.html").as_uri(), size).ready()
    for words in (
        "Orders done\n6",
        "What limits the site",
        "Hour 1",
        "A silent",
        f"there is no robot {HOSTILE}",
    ):
        page.sees("report", words)
    assert (
        browser.execute_script(
            "return new Set($('waits').getContext('2d').getImageData(0, 0, 9999, 999).data).size"
        )
        > 20
    )
    page.require_sound()
