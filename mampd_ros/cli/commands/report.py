"""`mampd report`."""

import json
import re
from argparse import Namespace
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from mampd_ros.cli.console import print_figures
from mampd_ros.cli.flags import AddFlag
from mampd_ros.model.errors import InputError

SUFFIXES = ".json", ".csv", ".html"
LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
LISTS = "hours", "waits", "incident_log", "command_log"


def add_flags(add: AddFlag) -> None:
    add("journal", type=Path, metavar="JOURNAL")
    for name, default in (("since", "its beginning"), ("until", "its end")):
        add(f"--{name}", metavar="TIME", help=f"a date and time, or seconds ({default})")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=".html, .json, or .csv with a row for each order",
    )


def _with_offset(text: str | None) -> str | None:
    """A date that has none is in this computer's time zone."""
    if text and LOCAL_TIME.fullmatch(text.strip()):
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(text.strip()).astimezone().isoformat()
    return text


def run(flags: Namespace) -> None:
    from mampd_ros.fleet.history.picture import picture_in
    from mampd_ros.fleet.history.reader import reading_file
    from mampd_ros.fleet.history.report import orders_of, report_on
    from mampd_ros.formats.messages.found_orders import orders_csv, time_text
    from mampd_ros.formats.messages.shift_times import shift_between
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.views.report_page import report_page

    output, suffix = flags.output, flags.output and flags.output.suffix.lower()
    if output and (suffix not in SUFFIXES or output.resolve() == flags.journal.resolve()):
        raise InputError(
            f"{output}: give the report a name of its own, ending in {', '.join(SUFFIXES)}"
        )
    shift = shift_between(_with_offset(flags.since), _with_offset(flags.until), "mampd report")
    with reading_file(flags.journal) as ask:
        report = report_on(ask, shift)
        if suffix == ".csv":
            write_file(output, orders_csv(orders_of(ask, shift)[1]))
        elif suffix == ".html":
            write_file(output, report_page(report, picture_in(ask)))
        elif suffix == ".json":
            write_file(output, json.dumps(report, indent=1) + "\n")
    figures = {name: value for name, value in report.items() if name not in LISTS}
    print_figures(figures | {name: time_text(report[name]) for name in ("since", "until")})
    if output:
        print(f"wrote {output}")
