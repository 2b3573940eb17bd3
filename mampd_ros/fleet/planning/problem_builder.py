"""Makes a whole problem for the solver of some robots' work, and of what they still drive."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workload import Hints, Rule, Workload, only_routed
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.model.grid import Place
from mampd_ros.model.problem import Handover, Problem, held_ways_of
from mampd_ros.model.stances import facing_on
from mampd_ros.site.layouts.layout import Load


@dataclass(frozen=True)
class Part:
    """One call of the solver. `robots`, `tasks` and `loads` are in the order of the problem's."""

    problem: Problem
    robots: list[FleetRobot]
    tasks: list[Task]
    loads: list[Load]
    new: list[Task]  # the tasks that no earlier plan had
    backlog: int  # tasks that were left for later
    one_way: bool

    @property
    def is_trivial(self) -> bool:
        """All its robots are where they should be, with nothing to do."""
        are_home = all(robot.is_home for robot in self.problem.robots)
        return are_home and not self.tasks and all(len(r.itinerary) == 1 for r in self.robots)


def part_of(
    workload: Workload,
    takeover: Takeover,
    robots: list[FleetRobot],
    *,
    most_new: float = math.inf,
    only: Collection[Task] | None = None,
    hints: Hints | None = None,
    rule: Rule | None = None,
    one_way: bool | None = None,
) -> Part:
    """The problem of some regions' robots. The other arguments are those of `Workload.lot`.

    Unless `one_way` says otherwise, single-lane aisles get directions if they are crowded.
    """
    site, times = workload.site, _times(workload, takeover, robots)
    drivers, loads, handover, tasks, backlog = workload.lot(
        robots, times, most_new=most_new, only=only, hints=hints
    )
    if one_way is None:
        one_way = site.layout.is_crowded_by(min(len(robots), len(tasks) / 2))
    closed, safety_steps = list(workload.survey.closed), workload.settings.safety_steps
    problem = site.problem(drivers, loads, safety_steps, closed, handover, one_way)
    if rule is not None:
        problem, kept = only_routed(rule(problem))
        backlog += len(tasks) - len(kept)
        tasks = [tasks[at] for at in kept]
        loads = [loads[at]._replace(terms=item.terms) for at, item in zip(kept, problem.items)]
    new = [task for task in tasks if not task.robot]
    return Part(problem, robots, tasks, loads, new, backlog, one_way)


def _times(workload: Workload, takeover: Takeover, robots: list[FleetRobot]) -> Handover:
    """When the robots are ready, and what they hold until then."""
    held: dict[Place, int] = {}
    ways: list[float] = []
    ready, prefixes = [], [workload.survey.kept[robot] for robot in robots]
    for index, kept in enumerate(prefixes):
        late = takeover.expected_delay(kept, workload.now)
        free_at = stamps.done_at(kept.end, kept.robot.body) + late + takeover.braking_left(kept)
        ready.append(workload.steps_until(max(free_at, kept.robot.stalls.late_until)))
        for here, there in pairwise(kept.waypoints):
            until = workload.steps_until(there.arrive + late)
            if workload.site.is_timed:
                facing = facing_on(here.place, there.place)
                ways += (index, *here.point, *there.point, facing, until)
            else:
                held[here.place] = max(held.get(here.place, 0), until)
    rolling = tuple(n for n, kept in enumerate(prefixes) if kept.last and not kept.end.stops)
    return Handover(tuple(ready), held, held_ways=held_ways_of(ways), rolling=rolling)
