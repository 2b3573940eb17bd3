"""The largest inputs that are accepted. docs/limits.md lists them for users."""

from mampd_ros.model.errors import InputError

PIXELS = 64_000_000
CELLS = 4_000_000
EDGES = 8_000_000
LANES = 50_000
LANE_FILE_BYTES = 32 * 2**20
LANE_CORNERS = 500_000
LAYOUTS = 1_000
LANE_METRES = 500_000
WHOLE_LANES = 10_000
ZONES = 1_000
LEVELS = 50
LIFTS = 100
DOORS = 1_000
ROBOTS = 5_000
KINDS = 16
PLAN_ITEMS = 20_000
STOCK_ITEMS = 200_000
QUEUED_ORDERS = 100_000
ORDER_ITEMS = 1_000
LEGS = 100
CHOICES = 100
SIZE = 10_000
QUANTITY = 10**9
STOP_SECONDS = 3600.0
META_BYTES = 4096
BLOCKS = 1_000
POLYGON_POINTS = 200
COMMANDS_PER_MESSAGE = 1_000
ACTION_PARAMETERS = 50
ID_LENGTH = 200
MESSAGE_BYTES = 16 * 2**20
HTTP_BODY_BYTES = 4 * 2**20
MQTT_MESSAGE_BYTES = 2**20
YAML_BYTES = 4 * 2**20
FILE_BYTES = 256 * 2**20
YAML_VALUES = 1_000_000
NESTING = 32
DISTANCE_TABLE_BYTES = 8 * 2**30
DWELL_STEPS = 10_000
SAFETY_STEPS = 100
PLAN_STEPS = 50_000_000
COORDINATE = 1e7
SLOWEST = 0.01  # metres per second
LEAST_SPEED_SHARE = 0.001


def require_at_most(count: float, limit: float, what: str) -> None:
    """Refuse `count` of `what` if that is past the limit."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,.0f}")
