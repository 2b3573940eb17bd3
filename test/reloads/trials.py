"""Busy shifts whose scenario is edited and reloaded at random moments, judged from the world."""

import random
from collections import Counter

from peers.disks import facts
from runs import Run

from mampd_ros.model.errors import InputError
from mampd_ros.sim.faults import Faults
from mampd_ros.site.site import Site
from reloads.edits import SiteFile

OPEN_ORDERS = 8


class Shift:
    def __init__(self, folder, kind, seed):
        self.chance, self.counts, self.sent = random.Random(seed), Counter(), 0
        self.file = file = SiteFile(folder, kind, self.chance)
        faults = Faults(delay_chance=0.02, longest_delay=3, stop_failures=0.02 * (seed % 2))
        self.run = Run(Site(file.write(file.keys, file.ways), driven=True), faults=faults)

    def _keep_busy(self, seconds):
        run, end = self.run, self.run.now + seconds
        while run.now < end:
            if len(run.tally.open_since) < OPEN_ORDERS:
                self.sent += 1
                items, station = self.file.some_order()
                run.order(f"o{self.sent}", items, station=station)
            run.wait(0.25)
            assert all(run.fleet.book.loads[at.name] <= at.spec.capacity for at in run.fleet.robots)
        for robot in run.fleet.robots:
            run.runtime.timed_path(robot.name)

    def reload_once(self):
        self._keep_busy(self.chance.uniform(1, 10))
        run, (edit, keys, ways) = self.run, self.file.edited(f"n{self.counts['reloads']}")
        try:
            scenario = self.file.write(keys, ways)
        except InputError:  # as when two robots have one start
            return
        site, outings = (
            run.runtime.current.site,
            {at: at.itinerary != () for at in run.fleet.robots},
        )
        before, answer = facts(run), run.reload(scenario)
        self.counts.update(["reloads", "accepted" if answer.ok else "refused"])
        if answer.ok:
            self.file.keys, self.file.ways = keys, ways
            stopped = sum(
                was and not at.itinerary and "site changed" in at.cause
                for at, was in outings.items()
            )
            self.counts.update({f"{edit}: reloads": 1, f"{edit}: robots stopped": stopped})
        else:
            after = facts(run)
            assert run.runtime.current.site is site and (after[1], after[3]) == (
                before[1],
                before[3],
            )
            assert [robot[0] for robot in after[0]] == [robot[0] for robot in before[0]]
            run.written = site.scenario
            self.counts[f"{edit}: refused"] += 1

    def finish(self):
        """An order may be rejected only if it was out of reach when it came, or its pick failed."""
        run = self.run
        run.until(lambda: run.is_finished, 1500)
        planned = {status.id for status in run.heard if status.state == "planned"}
        lost = [at for at in run.heard if at.state == "rejected" and at.id in planned]
        assert [at for at in lost if "failed" not in at.reason] == []
        breaches = run.world.gate_judge.breaches
        assert all(at.is_excused for at in breaches), breaches
        assert run.runtime.snapshot().internal_error == ""
        self.counts.update(orders=run.tally.done, rejected=run.tally.rejected)


def reload_trial(folder, kind, seed, reloads):
    shift = Shift(folder, kind, seed)
    while shift.counts["reloads"] < reloads:
        shift.reload_once()
    shift.finish()
    return shift.counts
