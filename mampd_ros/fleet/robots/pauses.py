"""Which robots are paused."""

from dataclasses import dataclass, field


@dataclass
class Pauses:
    fleet: bool = False  # by command, which outlasts a restart
    fleet_for_now: bool = False  # by the service, which does not
    robots: set[str] = field(default_factory=set)  # paused by name
    exempt: set[str] = field(default_factory=set)  # resumed by name while the fleet is paused

    @property
    def of_fleet(self) -> bool:
        return self.fleet or self.fleet_for_now

    def __contains__(self, name: str) -> bool:
        return name in self.robots or (self.of_fleet and name not in self.exempt)

    def pause(self, name: str | None) -> None:
        if name is None:
            self.fleet, self.exempt = True, set()
        else:
            self.robots.add(name)

    def pause_for_now(self) -> None:
        self.fleet_for_now, self.exempt = True, set()

    def resume(self, name: str | None, fleet_only: bool = False) -> None:
        if name is None:
            self.fleet = self.fleet_for_now = False
            self.robots, self.exempt = self.robots if fleet_only else set(), set()
            return
        self.robots.discard(name)
        if self.of_fleet:
            self.exempt.add(name)
