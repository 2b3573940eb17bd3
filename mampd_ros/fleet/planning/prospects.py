"""Whether a task can be done on the floor as it is now, and what hinders it if not."""

from collections.abc import Sequence
from functools import cache

from mampd_ros.fleet.planning.floor_survey import Barrier, FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.model.building import sheet
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Where
from mampd_ros.model.scenario import Scenario

ALARM = Hindrance("waiting for all_clear, as there is an alarm", is_usual=True)
NO_PASSING = "other robots share its lane, which has no room to pass; add a lay-by"


def in_words(goal: Where | None) -> str:
    if isinstance(goal, str):
        return f"station {goal}"
    return "its depot" if goal is None else sheet.in_words(goal)


def cut_off(survey: FloorSurvey, what: str, origin: Place, goal: Place | None) -> Hindrance:
    barriers: list[Barrier] = []
    if goal is not None:
        barriers = survey.barriers(origin, goal)
    elif survey.site.floor is not survey.site.walls:
        barriers = ["the keepout mask, or the map"]
    return Hindrance(what, barriers or ["the map"])


def _out_of_order(survey: FloorSurvey, station: str) -> Hindrance:
    return Hindrance(f"station {station} is out of order", [survey.idle_stations[station]])


def hindrance_to_deliver(
    survey: FloorSurvey, robot: FleetRobot, task: Task, goal: Where | None
) -> Hindrance | None:
    place = None if goal is None else survey.site.of(robot.spec.kind).drop_place(goal)
    end = robot.depot if goal is None else place
    what = f"{robot.name} cannot take {task.item} to {in_words(goal)}"
    if goal in survey.idle_stations:
        return Hindrance(what, [survey.idle_stations[str(goal)]])
    if goal is None and robot in survey.displaced:
        return Hindrance(f"{what} while another robot is on that charger", is_usual=True)
    if not survey.joins(robot, end):
        return cut_off(survey, what, survey.starts[robot], end)
    return None if survey.gets_past(robot, place) else Hindrance(f"{what}: {NO_PASSING}")


def robots_for(
    survey: FloorSurvey,
    task: Task,
    place: Place,
    goal: Where | None,
    only: FleetRobot | None = None,
) -> Sequence[FleetRobot] | Hindrance:
    """Those of a region, if one of them can pick it at that place and take it to the goal."""
    order = task.job.order
    for where in (
        (order.origin, *(leg.at for leg in order.legs), goal) if survey.idle_stations else ()
    ):
        if where in survey.idle_stations:
            return _out_of_order(survey, str(where))
    robots = survey.regions.get(survey.region_of(place), [])
    who = "no robot can" if only is None else f"{only.name} cannot"
    if not robots or (only is not None and only not in robots):
        kind = survey.site.at(place).kind
        alike = [group for group in survey.regions.values() if group[0].spec.kind == kind]
        if not alike:
            return Hindrance(f"waiting for a robot of the kind {kind}")
        other = only or max(alike, key=len)[0]
        return cut_off(survey, f"{who} get to {task.item}", survey.starts[other], place)
    robots = robots if only is None else [only]
    end = None if goal is None else survey.site.at(place).drop_place(goal)
    if goal is not None and not survey.joins(robots[0], end):
        return cut_off(survey, f"{who} take {task.item} to {in_words(goal)}", place, end)
    if goal is None and survey.homeless:
        at_home = [robot for robot in robots if robot not in survey.homeless]
        if not at_home:
            what = f"{who} take {task.item} to its depot"
            return hindrance_to_deliver(survey, robots[0], task, goal) or Hindrance(what)
        robots = at_home
    if not any(survey.gets_past(robot, place, end) for robot in robots):
        return Hindrance(f"{who} fetch {task.item} and take it to {in_words(goal)}: {NO_PASSING}")
    return robots


def lack_of_charge(subject: Task | FleetRobot, scenario: Scenario) -> Hindrance | None:
    """For a task that the last plan has left out."""
    if not (isinstance(subject, Task) and subject.lacks_charge and subject.eta is None):
        return None
    what = "charge" if scenario.battery else "room"
    return Hindrance(f"waiting for a robot with the {what} for {subject.item}")


def note_cut_offs(survey: FloorSurvey, charging: Charging) -> None:
    """Tell it which robots cannot get to their chargers, and what is in the way."""
    for robot in (robot for robot in survey.active if robot.power.charger and not robot.summons):
        place = survey.goal_of(robot)
        if robot not in survey.off_duty and not survey.is_alarmed:
            charging.note_cut_off(robot, cut_off(survey, "", survey.starts[robot], place).barriers)


class ShutPlaces:
    """For the tasks at the back of a long queue, which the routing has not come to.

    It only finds the places that are shut for every robot, and looks at each once.
    """

    def __init__(self, survey: FloorSurvey, reach: Reach) -> None:
        self._survey, self._reach = survey, reach
        self._of_goal = cache(self._hindrance_at)
        self._of_item: dict[tuple[object, ...], Hindrance | None] = {}

    def hindrance_of(self, task: Task) -> Hindrance | None:
        order = task.job.order
        for where in (order.origin, *(leg.at for leg in order.legs), order.destination):
            if where is not None and (hindrance := self._of_goal(where)):
                return hindrance
        if task.article or not order.stock_items:
            return None
        key = task.item, order.destination
        if key not in self._of_item:
            places = [self._reach.pick_place(task, at.kind) for at in self._survey.site.kinds]
            self._of_item[key] = self._if_all_shut(places, task.item)
        return self._of_item[key]

    def _hindrance_at(self, where: Where) -> Hindrance | None:
        survey = self._survey
        if where in survey.idle_stations:
            return _out_of_order(survey, str(where))
        return self._if_all_shut(
            [at.drop_place(where) for at in survey.site.kinds], in_words(where)
        )

    def _if_all_shut(self, places: list[Place | None], name: str) -> Hindrance | None:
        """`places` has one for each kind of robot."""
        survey = self._survey
        if any(place and survey.regions.get(survey.region_of(place)) for place in places):
            return None
        for place in filter(None, places):
            kind = survey.site.at(place).kind
            if alike := [own for own in survey.regions.values() if own[0].spec.kind == kind]:
                start = survey.starts[max(alike, key=len)[0]]
                return cut_off(survey, f"no robot can get to {name}", start, place)
        return None
