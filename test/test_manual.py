"""The manual's examples are run, or where they need a ROS installation, checked against the code.

A YAML block whose first line names a file is saved under that name for the blocks after it.
"""

import json
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack

import pytest
import yaml
from peers.served import Served
from sketches import ROOT

from mampd_ros.cli.arguments import build_parser
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.formats.messages.requests import read_commands, read_orders
from mampd_ros.ros.common.parameters import JOBS, parameters_of
from mampd_ros.ros.launching.parameter_file import parameters_in

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
READERS = {"/orders": read_orders, "/commands": read_commands}
COMMON_ARGUMENTS = {"scenario", "params_file", "journal", "rviz"}


class Reader:
    """Types in what a page says."""

    def __init__(self, mampd, stack):
        self.mampd, self.stack, self.server = mampd, stack, None

    def type_in(self, line, is_runnable):
        words = shlex.split(line, comments=True)
        while words and re.match(r"[A-Z_]+=", words[0]):
            del words[0]
        if words[:1] == ["mampd"]:
            build_parser().parse_args(words[1:])
        if words[:2] == ["mampd", "serve"] and is_runnable:
            self.server = self.stack.enter_context(Served(*words[2:]))
        elif words[:1] == ["mampd"] and is_runnable:
            self.mampd(*words[1:])
        elif words[:1] == ["curl"]:
            self.curl(words)
        elif words[:3] == ["ros2", "launch", "mampd_ros"]:
            source = (ROOT / "launch" / words[3]).read_text()
            names = {word.split(":=")[0] for word in words[4:]} - COMMON_ARGUMENTS
            assert all(f'"{name}"' in source for name in names), line
        elif words[:3] == ["ros2", "topic", "pub"]:
            (request,) = READERS[words[-3]](yaml.safe_load(words[-1])["data"])
            assert not isinstance(request, Unreadable), request
        elif words[:1] and words[0] in JOBS:
            names = {word.split(":=")[0] for word in words if ":=" in word}
            assert names <= parameters_of(words[0]).keys(), line
        elif words[:1] and words[0].startswith("scripts/"):
            assert (ROOT / words[0]).is_file()

    def curl(self, words):
        if shutil.which("curl"):
            words = [word.replace("localhost:8080", self.server.url) for word in words]
            answer = subprocess.check_output([*words, "-sf", "--noproxy", "*"], timeout=60)
            assert answer.startswith((b"id:", b"retry:")) or "error" not in json.loads(answer)


@each_page
def test_the_examples_work(compiled, mampd, tmp_path, page):
    """Blocks of `sh` are run. Those of `bash` need ROS, a broker or a long time."""
    pytest.importorskip("fastapi")
    shutil.copytree(ROOT / "maps", tmp_path / "maps")
    with ExitStack() as stack:
        reader = Reader(mampd, stack)
        for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.S):
            named = re.match(r"# (\S+\.yaml)\n", block)
            if language == "yaml" and named:
                (tmp_path / named[1]).write_text(block)
                if "ros__parameters" in block:
                    assert parameters_in(tmp_path / named[1], "mampd_follower", "")
            elif language == "python":
                exec(block, {})
            elif language in ("sh", "bash"):
                for line in block.replace("\\\n", "").splitlines():
                    reader.type_in(line, is_runnable=language == "sh")


def anchors_in(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors_in(target)), (file, anchor)


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text("utf-8") for page in PAGES[1:])
