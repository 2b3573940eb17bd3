"""How often the window is planned, and how far ahead its moves are fixed.

Whatever is fixed cannot be improved any more, which costs a crowd dearly. Elsewhere it costs
little, and longer released paths with fewer rounds spare the robots and the computer.
"""

from collections import deque

from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.methods.live.window import is_crowded
from mampd_ros.site.layouts.timed_layout import TimedLayout

# All these are seconds.
CROWDED_PERIOD, USUAL_PERIOD, SHORTEST_PERIOD = 0.5, 1.0, 0.2
CROWDED_SPARE, USUAL_SPARE = 0.15, 0.75  # for messages, and for robots that are early
VEHICLE_SPARE = 2.0  # a vehicle says only now and then where it is
LEAST_HEADWAY = 0.05
SEARCH_SHARE = 0.22  # of a period
ROUNDS_REMEMBERED = 8


class Rhythm:
    def __init__(self, layout: TimedLayout, fleet: int, settings: Settings) -> None:
        body, is_dense = layout.body, is_crowded(layout, fleet)
        are_vehicles = settings.progress_source == VEHICLES
        self._period = CROWDED_PERIOD if is_dense else USUAL_PERIOD
        braking = max(at.body.max_speed / at.body.max_acceleration / 2 for at in layout.parts)
        spare = VEHICLE_SPARE if are_vehicles else CROWDED_SPARE if is_dense else USUAL_SPARE
        self._ahead = braking + spare
        self._lags = deque([0.0], maxlen=ROUNDS_REMEMBERED)
        self.budget = min(SEARCH_SHARE * self._period, settings.options(moving=True).time_limit)
        self.turns_early = is_dense and not are_vehicles
        self.fixes_far = not is_dense  # as far as no other robot is concerned
        self.reach = max(2 * (at.envelope.swing + at.longest_piece) for at in layout.parts)
        self.least_lead = self._period + self._ahead  # from the beginning of a round
        self.headway = LEAST_HEADWAY + braking
        self.headway += (settings.safety_steps - 1) * layout.spacing / body.max_speed

    def note_round(self, seconds: float) -> None:
        """From its beginning until it was used."""
        self._lags.append(seconds)

    @property
    def lag(self) -> float:
        """What the next round will take at least."""
        return min(self._lags)

    @property
    def lead(self) -> float:
        """From now, when a round has come in: until the next has, and a robot could still brake."""
        longest = max(self._lags)
        return max(self._period - self._lags[-1], 0.0) + longest + self._ahead

    def is_due(self, since: float, has_news: bool) -> bool:
        """So many seconds after the last round began."""
        is_prompt = has_news and self._period > CROWDED_PERIOD
        return since >= (SHORTEST_PERIOD if is_prompt else self._period) - 1e-6
