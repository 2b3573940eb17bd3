"""What `mampd commission` prints."""

import json
import math
import re
from collections.abc import Iterable, Iterator

from mampd_ros.formats.dialects import names_for
from mampd_ros.model.scenario import LEAST_TOLERANCE
from mampd_ros.service.vda5050.commissioning.listener import Heard
from mampd_ros.service.vda5050.commissioning.oddities import oddities_of
from mampd_ros.service.vda5050.commissioning.trial import Trial

RESERVE = 2.0  # times the error that was seen, for corners and for its own localisation


def lines_on(heard: Heard) -> Iterator[str]:
    line, state = heard.line, heard.state
    connection = (heard.connection or "heard").lower().replace("_", " ")
    version, topics = line.version_name or "?", "/".join(line.address[:2])
    yield f"{line.address.name}: VDA 5050 {version} on {topics}, {connection}"
    if state is not None:
        work = "idle" if state.is_idle else f"with the order {state.order_id}"
        charge = state.battery_state.battery_charge
        yield f"  {state.operating_mode.lower()}, {work}, battery {charge:.0f}%"
        if position := state.agv_position:
            pose = f"({position.x:.2f}, {position.y:.2f}), theta {position.theta:.2f}"
            yield f"  at {pose}, on the map {position.map_id!r}"
        yield from (
            f"  it reports {error}"
            for error in state.errors
            if error.error_type not in line.version.refusals
        )
    if "factsheet" in line.conversation.last:
        yield f"  factsheet: {', '.join(_facts_of(heard)) or 'no sizes and no limits'}"
    oddities = list(oddities_of(heard))
    yield from (f"  odd: {words}" for words in oddities)
    yield from ["  nothing is odd"] * (heard.is_there and not oddities)


def _facts_of(heard: Heard) -> Iterator[str]:
    body, limits = heard.line.factsheet.physical_parameters, heard.line.factsheet.protocol_limits
    for words, value in (
        ("{:g} m long", body.length),
        ("{:g} m wide", body.width),
        ("up to {:g} m/s", body.speed_max),
        ("{} nodes in an order", limits.max_array_lens.nodes),
        ("ids of {} characters", limits.max_string_lens.id_len),
        ("ids of digits only", limits.max_string_lens.id_numerical_only),
        ("messages of {} bytes", limits.max_string_lens.msg_len),
        ("{:g} s between orders", limits.timing.min_order_interval),
    ):
        yield from [words.format(value)] * bool(value)


def margin_for(trial: Trial) -> float:
    return max(
        math.ceil(100 * RESERVE * max(trial.offset, trial.overshoot) - 1e-6) / 100, LEAST_TOLERANCE
    )


def lines_on_trial(trial: Trial) -> Iterator[str]:
    for what, has_passed, words in trial.checks:
        yield f"  {'passed' if has_passed else 'FAILED'}: {what}" + (f"; {words}" if words else "")
    yield f"  it kept within {trial.offset:.3f} m of its way"
    yield f"  it stopped up to {trial.overshoot:.3f} m past its base"


def scenario_lines(vehicles: Iterable[Heard], trial: Trial | None = None) -> Iterator[str]:
    """Without a trial the dialect is left to evidence, of which there is too little yet."""
    if trial is not None:
        yield f"margin: {margin_for(trial):g}  # at least; it was driven only straight and slowly"
    yield "robots:"
    names = set[str]()
    for heard in vehicles:
        address, position = heard.line.address, heard.state and heard.state.agv_position
        if not (position and heard.line.version_name):
            continue
        name = re.sub(r"[^A-Za-z0-9]+", "_", address.serial).strip("_")[:50]
        name = name if name[:1].isalpha() else f"agv_{name}"
        while name in names:
            name += "_2"
        names.add(name)
        start = [
            round(at, 2)
            for at in (position.x, position.y, math.remainder(position.theta, math.tau))
        ]
        keys: dict = {
            "name": name,
            "start": start,
            "manufacturer": address.manufacturer,
            "serial": address.serial,
        }
        keys["version"] = heard.line.version_name
        if address.interface != heard.line.version.interface:
            keys["interface"] = address.interface
        if trial is not None:
            keys["dialect"] = names_for(heard.line.dialect.causes)
        yield f"  - {{{', '.join(f'{key}: {json.dumps(own)}' for key, own in keys.items())}}}"
