"""Reads the scenario again, lays it out and looks into it, all in the background. Only then is the
command handled like any other: checked against the fleet as it is by then, stored, and carried out.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reloading.changes import changes_in_words, restart_needed_for
from mampd_ros.fleet.reloading.losses import Losses, Trip
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.site_builder import SiteBuilder
from mampd_ros.fleet.supervision.command_effects import Action
from mampd_ros.model.errors import InputError, MampdError, some
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.site.site import Site

ScenarioReader = Callable[[], Scenario]  # on any thread; it raises InputError
Asked = tuple[Command, "Future[Receipt]"]


class Candidate(NamedTuple):
    site: Site
    possible: dict[Trip, bool] | None = None  # once the open orders' trips have been looked into


class Reloader:
    """Owns the reloads that are asked for. All that wait share one reading of the file."""

    def __init__(self, builder: SiteBuilder, read: ScenarioReader | None) -> None:
        self._builder, self._read = builder, read
        self._waiting: list[Asked] = []
        self._served: list[Asked] = []
        self._work: Future | None = None

    def ask(self, command: Command) -> "Future[Receipt]":
        answer: Future[Receipt] = Future()
        answer.set_running_or_notify_cancel()  # it is carried out even if its client leaves
        is_sent_again = any(command == known for known, _ in self._served)
        (self._served if is_sent_again else self._waiting).append((command, answer))
        return answer

    def poll(self, fleet: Fleet, now: float) -> None:
        start = self._builder.workers.start
        if self._work is None and self._waiting:
            self._served, self._waiting = self._waiting, []
            self._work = start(partial(self._lay_out, fleet.current.site, self._builder.arrived))
        if self._work is None or not self._work.done():
            return
        found, self._work = self._work.result(), None
        if isinstance(found, Candidate) and found.possible is None:
            self._work = start(
                partial(_look_into, found.site, Losses(fleet, found.site, {}).trips())
            )
            return
        action = Action(partial(self._check, fleet, found), partial(self._adopt, fleet, found))
        served, self._served = self._served, []
        for command, answer in served:
            answer.set_result(fleet.commands.handle(command, now, action))

    def _lay_out(self, old: Site | None, maps: dict[str, Any]) -> Candidate:
        """It must be a site that the planner could also start with."""
        if self._read is None or old is None:
            raise InputError("there is no map yet" if self._read else "there is no scenario file")
        written, driven = self._read(), self._builder.driven
        if cause := restart_needed_for(old.scenario, written):
            raise InputError(f"a running fleet cannot change {cause}; that needs a restart")
        scenario = replace(written, **maps)
        if not scenario.has_floor and old.scenario.lanes is None:
            scenario = replace(scenario, map=old.scenario.map)
        fresh = Site(written, driven=driven) if written.has_floor else None
        has_lines = scenario.model != TIMED or scenario.is_mixed
        if fresh and not (maps or has_lines):
            return Candidate(fresh)
        site = Site(scenario, old, driven, keep_lines=True)
        if site.faults or scenario.building.lifts != old.scenario.building.lifts:
            site = Site(scenario, driven=driven, lenient=True)
        for fault in (fault for fault in site.faults if fault not in old.faults):
            raise InputError(fault)
        return Candidate(site)

    def _check(self, fleet: Fleet, found: Candidate | MampdError, _: Command, now: float) -> None:
        if isinstance(found, MampdError):
            raise InputError(str(found))
        if found.site is not fleet.current.site and (
            loss := Losses(fleet, found.site, found.possible or {}).first(now)
        ):
            raise InputError(loss)

    def _adopt(self, fleet: Fleet, found: Any, _: Command, now: float) -> str:
        old, site = fleet.current.laid_out, found.site
        if site is old:  # for another command
            return ""
        driving = [robot for robot in fleet.robots if robot.itinerary]
        self._builder.take_reloaded(site)
        fleet.follow_reload(old, now)
        words = changes_in_words(old.scenario, site.scenario)
        if stopped := [robot.name for robot in driving if not robot.itinerary]:
            words.append(f"stopped {some(stopped)} for a moment")
        return "; ".join([*words, *(at for at in site.warnings if at not in old.warnings)])


def _look_into(site: Site, trips: Iterable[Trip]) -> Candidate:
    return Candidate(site, {trip: trip.is_possible_on(site) for trip in trips})
