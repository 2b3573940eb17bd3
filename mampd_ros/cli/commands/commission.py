"""`mampd commission`."""

import argparse
import json
import re
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mampd_ros.cli.console import require_json_name
from mampd_ros.cli.flags import AddFlag, access_of, add_broker_flags, at_least
from mampd_ros.model.errors import InputError
from mampd_ros.model.process import ending_signals, say

if TYPE_CHECKING:
    from mampd_ros.service.vda5050.commissioning.listener import Heard, Listener
    from mampd_ros.service.vda5050.commissioning.trial import Trial
    from mampd_ros.service.vda5050.mqtt import MqttBroker

TICK = 0.02  # seconds
LONGEST_GREETING = 40.0  # seconds more, for a vehicle that is there and has not answered yet
PARTING = 0.3  # seconds for the last message to get out


def _levels(count: int, form: str) -> Any:
    def parse(text: str) -> str:
        if not re.fullmatch("/".join([r"[^/+#$\x00]+"] * count), text):
            raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
        return text

    return parse


def add_flags(add: AddFlag) -> None:
    add_broker_flags(add, "the broker", is_required=True)
    add(
        "--interface",
        type=_levels(1, "a name"),
        metavar="NAME",
        help="the topics' first level (any)",
    )
    add("--listen", type=at_least(0.1, float, 3600), default=10.0, metavar="S", help="seconds (10)")
    add(
        "--drive",
        type=_levels(2, "MANUFACTURER/SERIAL"),
        metavar="MANUFACTURER/SERIAL",
        help="this vehicle MOVES, straight ahead",
    )
    add(
        "--distance",
        type=at_least(3, float, 50),
        default=5.0,
        metavar="M",
        help="at most so far (5)",
    )
    add("--speed", type=at_least(0.05, float, 2), default=0.3, metavar="M/S", help="(0.3)")
    add("-o", "--output", type=Path, metavar="FILE.json", help="save the messages, for the maker")


def run(flags: argparse.Namespace) -> None:
    from mampd_ros.service import require_libraries

    require_libraries()
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.service.vda5050.commissioning import summary
    from mampd_ros.service.vda5050.commissioning.listener import Listener
    from mampd_ros.service.vda5050.mqtt import MqttBroker

    require_json_name(flags.output, Path())
    access = access_of(flags)
    assert access is not None
    with closing(MqttBroker(access)) as broker:
        listener = Listener(broker, flags.interface, flags.drive)
        vehicles = _listen(listener, broker, flags)
        trial = _drive(listener, vehicles[0], flags) if flags.drive else None
    lines = [line for heard in vehicles for line in summary.lines_on(heard)]
    lines += summary.lines_on_trial(trial) if trial else ()
    _print(lines, broker.secrets)
    _print(["", "For the scenario:", *summary.scenario_lines(vehicles, trial)], ())
    if flags.output:
        records = [heard.line.record() for heard in vehicles]
        write_file(flags.output, json.dumps(records, indent=1) + "\n")


def _print(lines: Iterable[str], secrets: Iterable[str]) -> None:
    from mampd_ros.service.vda5050.wire.conversation import without

    for line in lines:
        print("".join(letter if letter.isprintable() else "?" for letter in without(secrets, line)))


def _listen(listener: "Listener", broker: "MqttBroker", flags: argparse.Namespace) -> list["Heard"]:
    """Those that are there come first."""
    say(f"listening for {flags.listen:g} s")
    end = time.time() + flags.listen

    def is_greeting() -> bool:
        waiting = (at for at in listener.vehicles.values() if at.is_there and not at.faults)
        return any(
            not at.line.greeting.is_settled and (at.state is None or at.state.is_automatic)
            for at in waiting
        )

    while time.time() < end + LONGEST_GREETING * is_greeting():
        listener.step(time.time())
        time.sleep(TICK)
    if broker.error:
        raise InputError(broker.error)
    if not listener.vehicles:
        who = flags.drive or "any vehicle"
        raise InputError(f"nothing was heard of {who}; try --listen 35, or give its --interface")
    vehicles = sorted(
        listener.vehicles.values(), key=lambda at: (at.state is None, at.line.address)
    )
    return vehicles[:1] if flags.drive else vehicles


def _drive(listener: "Listener", heard: "Heard", flags: argparse.Namespace) -> "Trial":
    from mampd_ros.cli.console import interruptible
    from mampd_ros.service.vda5050.commissioning.trial import Trial

    trial = Trial(heard, flags.distance, flags.speed, time.time)
    say(f"{flags.drive} now drives up to {flags.distance:g} m straight ahead; Ctrl-C cancels that")
    with interruptible(*ending_signals()) as stop:
        try:
            for _ in trial.story():
                if stop.wait(TICK):
                    raise KeyboardInterrupt
                listener.step(time.time())
        finally:
            trial.break_off()
            time.sleep(PARTING)
    return trial
