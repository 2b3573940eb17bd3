"""`mampd serve` or `mampd edit` as a process of its own, and a client for it."""

import http.client
import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import closing

import yaml

PATIENCE = 90  # seconds; only ever used up by a failing test
QUICK = {
    "max_speed": 3,
    "max_turn_rate": 50,
    "max_acceleration": 50,
    "pick_time": 1.1,
    "drop_time": 1.1,
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=PATIENCE, explain=lambda: ""):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, explain()
        time.sleep(0.05)
    return found


def rewrite(source, target, **keys):
    """A scenario with some keys replaced."""
    data = yaml.safe_load(source.read_text())
    data |= {key: str(source.parent / data[key]) for key in ("map", "items")}
    target.write_text(yaml.safe_dump(data | keys))
    return target


class Api:
    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}"

    def connection(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def ask(self, path, body=None, headers=(), method=None):
        """The status, and the answer: parsed if it is JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        sent = {"Content-Type": "application/json"} | dict(headers)
        with closing(self.connection()) as connection:
            connection.request(method or ("GET" if body is None else "POST"), path, data, sent)
            answer = connection.getresponse()
            text = answer.read().decode()
        is_json = answer.getheader("Content-Type") == "application/json"
        return answer.status, json.loads(text) if is_json else text

    def post(self, what, body):
        status, answer = self.ask(f"/api/{what}", body)
        assert status == 200, answer
        return answer

    def command(self, command, **keys):
        return self.post("commands", {"id": str(time.time_ns()), "command": command, **keys})

    def state(self):
        return self.ask("/api/state")[1]

    def robot(self, name):
        return next(robot for robot in self.state()["robots"] if robot["name"] == name)

    def status(self, order):
        return self.ask(f"/api/orders/{order}")[1].get("state")

    def problems(self):
        return " | ".join(f"{at['subject']}: {at['reason']}" for at in self.state()["problems"])

    def until(self, condition, seconds=PATIENCE):
        return wait_for(condition, seconds, lambda: (self.problems(), self.state()["orders"][:3]))


class Served(Api):
    def __init__(self, *arguments, command="serve", **environment):
        super().__init__(free_port())
        self._command = [sys.executable, "-m", "mampd_ros.cli", command, *map(str, arguments)]
        self._environment = os.environ | environment
        self.start()

    def start(self):
        command = [*self._command, "--port", str(self.port)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, env=self._environment)
        assert re.search(rb"http://", self.process.stdout.readline())

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.communicate(timeout=20)
            finally:
                self.process.kill()
