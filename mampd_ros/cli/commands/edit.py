"""`mampd edit`."""

import sys
from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.console import interruptible
from mampd_ros.cli.flags import AddFlag, at_least
from mampd_ros.model.process import ending_signals, say

HOST = "127.0.0.1"


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml", help="mampd draft writes a first one")
    add("--port", type=at_least(0, most=65535), default=8081, help="0 takes a free one (8081)")


def run(flags: Namespace) -> None:
    from mampd_ros.service import require_libraries

    require_libraries()
    from mampd_ros.editor.app import Editor, editor_app
    from mampd_ros.service.http.server import HttpServer

    editor, server = Editor(flags.scenario), HttpServer(HOST, flags.port)
    server.start(editor_app(editor))
    with interruptible(*ending_signals()) as stop:
        say(f"open {server.url} in a browser; Ctrl-C ends", sys.stdout)
        stop.wait()
    server.close()
