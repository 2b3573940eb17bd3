"""The known deviations from VDA 5050, each with where it was found, and products that have them."""

from collections.abc import Iterable
from typing import NamedTuple

INSTANT_KEY, NAME_KEY, LOWERCASE = "instant-actions-key", "action-name-key", "lowercase-deviation"
EVERY_SPELLING, BARE_JOINT, LISTED_KEYS = "every-spelling", "bare-joint", "listed-keys"
NO_HORIZON, NO_UPDATES, SENT_ONCE = "no-horizon", "no-updates", "sent-once"
THETA, TEXT_PARAMETERS, NO_PAUSE = "theta", "text-parameters", "no-pause"
PASSED_NODES, STALE_STATE, NO_VERSION = "passed-nodes", "stale-state", "no-version"
UNIQUE_EDGES, STRICT = "unique-edges", "strict"

LIBRARY = "coatyio/vda-5050-lib.js, agv-controller.ts"
INORBIT = "inorbit-ai/ros_amr_interop bebd6d2, vda5050_connector"
ISAAC = "NVIDIA-ISAAC-ROS/isaac_ros_mission_client 3.2"
SCHEMAS = "the schemas of 2.0.0, which its text contradicts"


class Deviation(NamedTuple):
    words: str  # what such a vehicle does
    source: str


DEVIATIONS = {
    INSTANT_KEY: Deviation(
        "wants instant actions under `instantActions`", f"{LIBRARY}, up to 1.5; {ISAAC}"
    ),
    NAME_KEY: Deviation("wants an instant action's type under `actionName`", SCHEMAS),
    LOWERCASE: Deviation("reads `allowedDeviationXy`", f"{SCHEMAS}; {LIBRARY}"),
    EVERY_SPELLING: Deviation("does not show which spelling it reads", "our release 1.1 sent all"),
    BARE_JOINT: Deviation("takes the actions of an update's first node for new ones", LIBRARY),
    LISTED_KEYS: Deviation(
        "refuses optional keys that its factsheet does not list", "the standard allows it"
    ),
    NO_HORIZON: Deviation("drives the horizon, or joins updates to its end", f"{ISAAC}; {INORBIT}"),
    NO_UPDATES: Deviation("takes no update of an order", ISAAC),
    SENT_ONCE: Deviation("does a finished order again if that is resent", ISAAC),
    THETA: Deviation(
        "needs `theta` on each node", f"{INORBIT}; {ISAAC}; tum-fml/vda5050_connector"
    ),
    TEXT_PARAMETERS: Deviation("needs each parameter as text", ISAAC),
    NO_PAUSE: Deviation("knows neither startPause nor stateRequest", ISAAC),
    UNIQUE_EDGES: Deviation("refuses an order that has one edge twice", "vda5050-sdk 0.2.0"),
    PASSED_NODES: Deviation("lists nodes that it has passed", INORBIT),
    STALE_STATE: Deviation("lists its nodes after a cancel, and says that it drives", ISAAC),
    NO_VERSION: Deviation("gives no version in its state", ISAAC),
}
PRODUCTS = {
    STRICT: (),
    "isaac": (
        *(INSTANT_KEY, NO_HORIZON, NO_UPDATES, SENT_ONCE, THETA),
        *(TEXT_PARAMETERS, NO_PAUSE, STALE_STATE, NO_VERSION),
    ),
    "inorbit": (THETA, NO_HORIZON, PASSED_NODES),
    "vda-5050-lib": (INSTANT_KEY, LOWERCASE, BARE_JOINT),
}
NAMES = (*PRODUCTS, *DEVIATIONS)


def deviations_in(names: Iterable[str]) -> frozenset[str]:
    return frozenset(own for name in names for own in PRODUCTS.get(name, (name,)))


def names_for(deviations: Iterable[str]) -> list[str]:
    """The inverse, in few words."""
    left, names = set(deviations), []
    for product, own in PRODUCTS.items():
        if own and left.issuperset(own):
            names.append(product)
            left.difference_update(own)
    return [*names, *sorted(left)] or [STRICT]
