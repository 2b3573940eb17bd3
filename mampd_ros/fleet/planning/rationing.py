"""Admits orders with terms to one lot, and gives each the choices that it has left.

Orders are admitted in their turn, and only if there is stock and a slot for all of an order. So the
routing finds room for all that it is given, and no robot ever waits at a pick for a slot.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.prospects import hindrance_to_deliver
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.stock_rations import Sources, StockRations, Trip
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import DELIVERED, WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.waits import wait_for_time
from mampd_ros.model.errors import some
from mampd_ros.model.order import Where
from mampd_ros.model.stances import kind_at
from mampd_ros.model.terms import Source, Stand, Target, Terms
from mampd_ros.site.layouts.layout import Load
from mampd_ros.site.order_terms import target_at, terms_of_legs


class Grant(NamedTuple):
    goal: Where | None  # that has a slot for it
    robot: str | None
    sources: Sources


class Rationing:
    """It changes nothing but itself.

    Args:
        free: The waiting tasks that the lot may give to any robot.
        room_of: What a robot can take.
        keeps_choices: Those that are made.
    """

    def __init__(
        self,
        survey: FloorSurvey,
        book: OrderBook,
        reach: Reach,
        free: Collection[Task],
        room_of: Callable[[FleetRobot], int],
        keeps_choices: bool,
    ) -> None:
        self._survey, self._site, self._book, self._reach = survey, survey.site, book, reach
        self._room_of, self._keeps_choices = room_of, keeps_choices or survey.has_single_files
        self._grants: dict[Job, Grant] = {}
        self._holders: dict[Where | None, set[Job]] = defaultdict(set)  # of slots
        self._bound_to: dict[Job, str] = {}
        self._targets: dict[tuple[Where | None, int], Target | None] = {}
        self._errands = Counter[str]()  # new orders that only one kind is offered
        reserved = Counter[str]()
        for task in book.tasks():
            if task.robot is not None and task not in free and task.job.is_open:
                self._holders[task.job.destination].add(task.job)
                reserved[task.item] += task.state == WAITING
                if task.job.order.together and task.is_open:
                    self._bound_to[task.job] = task.robot
        self._stock = StockRations(survey, book, reach, reserved, keeps_choices)

    def admit(self, job: Job, tasks: Sequence[Task]) -> dict[Task, Load] | Hindrance:
        """All of these waiting tasks of an order, or none. The loads are yet to get their terms."""
        if wait := wait_for_time(self._book, job):
            return Hindrance(wait, is_usual=True)
        name = job.order.robot or self._bound_to.get(job)
        robot = self._survey.robot_named(name or "")
        if name is not None and robot not in self._survey.kept:
            return Hindrance(f"waiting for {name}", [robot] if robot else [])
        hindrances = []
        for goal, kinds in product(self._goals_with_slots(job), self._kinds_to_try(job, robot)):
            sources = self._stock.offer(tasks, Trip(goal, robot, kinds))
            hindrance = (
                sources if isinstance(sources, Hindrance) else self._fault_of(sources, robot)
            )
            if hindrance is None and not isinstance(sources, Hindrance):
                self._stock.book_last_offer()
                self._grants[job] = Grant(goal, name, sources)
                self._holders[goal].add(job)
                self._errands.update(kinds if len(kinds) == 1 and not tasks[0].robot else ())
                return {task: Load(task.item, own[0].stand.place) for task, own in sources.items()}
            hindrances.append(hindrance)
        if hindrances and hindrances[0]:
            return hindrances[0]
        return Hindrance(
            f"waiting for a free slot at {some(job.order.destinations)}", is_usual=True
        )

    def _kinds_to_try(self, job: Job, robot: FleetRobot | None) -> list[list[str]]:
        """The routing chooses among the kinds of one entry. An order of legs, or one that must
        arrive together, gets one kind: its present one, or else the least busy."""
        if robot or not self._site.scenario.is_mixed:
            return [[robot.spec.kind if robot else self._site.kind]]
        able = self._reach.kinds_for(job)
        kinds = [at.kind for at in self._reach.sites_for(job.order) if at.kind in able or not able]
        if not (job.order.legs or job.order.together):
            return [kinds]
        planned = self._survey.robot_named(job.tasks[0].robot or "")

        def burden(kind: str) -> tuple[bool, float]:
            own = [at for at in self._survey.active if at.spec.kind == kind]
            stops = 2 * self._errands[kind] + sum(len(at.work.routed) for at in own) + 1
            is_other = planned is None or planned.spec.kind != kind
            return is_other, stops / sum(at.body.max_speed for at in own) if own else math.inf

        return [[kind] for kind in sorted(kinds, key=burden)]

    def _goals_with_slots(self, job: Job) -> list[Where | None]:
        """Its own first, and then the least busy."""
        holders, scenario = self._holders, self._site.scenario
        if job in holders[job.destination]:
            return [job.destination]
        goals = [
            goal
            for goal in job.order.destinations
            if len(holders[goal]) < (scenario.rules_at(goal).slots or math.inf)
        ]
        own = [job.destination] if any(task.robot for task in job.tasks) else []
        return sorted(goals, key=lambda goal: (goal not in own, len(holders[goal])))

    def _fault_of(self, sources: Sources, only: FleetRobot | None) -> Hindrance | None:
        """No robot has the room for them, or can get to their legs."""
        (task, offered), survey = next(iter(sources.items())), self._survey
        sizes = [min(source.size for source in own) for own in sources.values()]
        room = sum(sizes) if task.job.order.together else max(sizes)
        regions = dict.fromkeys(survey.region_of(source.stand.place) for source in offered)
        robots = [only] if only else [at for region in regions for at in survey.regions[region]]
        if not any(self._room_of(robot) >= room for robot in robots):
            return Hindrance(f"waiting for a robot that has room for {room}")
        faults = (
            hindrance_to_deliver(survey, robots[0], task, at.at) for at in task.job.order.legs
        )
        return next(filter(None, faults), None)

    def terms_for(
        self, loads: Mapping[Task, Load], jobs: set[Job], steps: Mapping[Task, int]
    ) -> dict[Task, Terms]:
        """Once the lot is complete, for its tasks of those jobs. `steps` are done or fixed."""
        slots: dict[str | None, int] = {}
        for name, rules in self._site.scenario.station_rules.items():
            if rules.slots is not None:
                holders = self._holders[name]
                slots[name] = max(rules.slots - len(holders - jobs), len(holders & jobs))
        known: dict[tuple, Terms] = {}
        found = {}
        for task, load in ((task, load) for task, load in loads.items() if task.job in jobs):
            grant = self._grants.get(task.job)
            sources = (grant.sources.get(task) if grant else None) or (self._own(task, load),)
            key = task.job, sources, load.station
            if key not in known:
                terms = self._terms_of(task, sources, load, loads, steps.get(task, 0))
                targets = (at._replace(slots=slots.get(at.name)) for at in terms.targets)
                known[key] = terms._replace(targets=tuple(targets)) if slots else terms
            found[task] = known[key]
        return found

    def _own(self, task: Task, load: Load) -> Source:
        """The source of a task that a robot has, or may have."""
        seconds = self._site.at(load.place).scenario.pick_time_at(task.job.order.origin)
        stand, size = Stand(load.place, load.yaw), self._book.size_of(task)
        return Source(task.item, stand, seconds, size, kind=kind_at(load.place))

    def _terms_of(
        self,
        task: Task,
        sources: tuple[Source, ...],
        load: Load,
        lot: Mapping[Task, Load],
        step: int,
    ) -> Terms:
        job, grant = task.job, self._grants.get(task.job)
        if job.order.legs:
            terms = terms_of_legs(self._site.kinds[sources[0].kind], job.order, step)
            assert terms is not None
            return terms
        kinds = dict.fromkeys(source.kind for source in sources)
        targets = tuple(target for kind in kinds for target in self._targets_for(task, kind, lot))
        robot = grant.robot if grant else None
        return Terms(sources, targets, robot=robot, together=job.order.together)

    def _targets_for(self, task: Task, kind: int, lot: Mapping[Task, Load]) -> list[Target]:
        job, grant = task.job, self._grants.get(task.job)
        first = grant.goal if grant else job.destination
        goals = [first, *(goal for goal in self._other_goals(job, lot) if goal != first)]
        targets = [target for goal in goals if (target := self._target_at(goal, kind))]
        if first is None:  # a robot that will not end at its depot has that as a station
            mates = job.tasks if job.order.together else [task]
            depot = next((lot[at].station for at in mates if at in lot and lot[at].station), None)
            targets[0] = targets[0]._replace(stand=None if depot is None else Stand(depot))
        region = self._survey.region_of
        near = (
            at
            for at in targets[1:]
            if at.stand
            and targets[0].stand
            and region(at.stand.place) == region(targets[0].stand.place)
        )
        return [targets[0], *near]

    def _target_at(self, goal: Where | None, kind: int) -> Target | None:
        if (goal, kind) not in self._targets:
            self._targets[goal, kind] = target_at(self._site.kinds[kind], goal)
        return self._targets[goal, kind]

    def _is_split(self, job: Job, lot: Mapping[Task, Load]) -> bool:
        """Whether its tasks are offered unlike kinds. The routing then takes them as two orders."""
        offered = self._grants[job].sources if job in self._grants else {}
        kinds = {
            tuple(dict.fromkeys(at.kind for at in offered[task]))
            if task in offered
            else (kind_at(lot[task].place),)
            for task in job.tasks
            if task in lot
        }
        return len(kinds) > 1

    def _other_goals(self, job: Job, lot: Mapping[Task, Load]) -> tuple[str, ...]:
        """None once one of its drops is done, fixed, in doubt, or left to another plan."""
        if not job.order.to_any or self._keeps_choices or job in self._survey.jobs_in_doubt:
            return ()
        is_settled = any(
            task.state == DELIVERED or (task.is_open and task.robot and task not in lot)
            for task in job.tasks
        )
        return () if is_settled or self._is_split(job, lot) else job.order.to_any
