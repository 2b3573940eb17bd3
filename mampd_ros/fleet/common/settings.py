"""How a fleet is run. Each field is a parameter of the planner node."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.planner import EXACT, Options

PROGRESS_SOURCES = ("clock", "odom", "amcl")
VEHICLES = "vda5050"  # the source of a fleet that is not on ROS


def _setting(default: Any, description: str) -> Any:
    return field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class Settings:
    objective: str = _setting("ttd", "ttd (deliver soon), flowtime (drive little) or makespan")
    method: str = _setting("auto", "auto, vns-pbs or vns-ecbs")
    time_limit: float = _setting(2.0, "seconds for a plan while all robots stand")
    replan_time_limit: float = _setting(0.2, "seconds for a plan while robots drive")
    threads: int = _setting(0, "solver threads; 0 uses every core")
    seed: int = _setting(0, "seed of the solver's random numbers")
    safety_steps: int = _setting(
        1, "headway between two robots, in the times that cell_size takes at max_speed"
    )
    progress_source: str = _setting("clock", "clock (preview: releases nothing), odom or amcl")
    confirm_stops: bool = _setting(False, "wait for <robot>/stop_result at each pick and drop")
    trust_jumps: bool = _setting(False, "believe a pose that jumps, with no confirm_pose")
    batch_time: float = _setting(0.1, "orders within this many seconds are planned together")
    item_wait: float = _setting(5.0, "seconds that an order waits for an unknown item")
    priority_time: float = _setting(60.0, "seconds of waiting that equal one level of priority")
    pose_timeout: float = _setting(2.0, "seconds without odometry after which a robot is silent")
    settle_time: float = _setting(1.0, "seconds for which a stopped robot must be seen standing")
    stall_timeout: float = _setting(30.0, "seconds without progress before a robot's work is moved")
    replan_delay: float = _setting(5.0, "seconds that a robot waits for a late one before a replan")
    history_days: float = _setting(
        90.0, "days for which the journal keeps the detail of what happened"
    )

    def __post_init__(self) -> None:
        self.options(moving=False)
        if self.method == EXACT:
            raise InputError("the method exact is for one-shot plans, and not for a live fleet")
        if self.progress_source not in (*PROGRESS_SOURCES, VEHICLES):
            raise InputError(f"progress_source must be one of {', '.join(PROGRESS_SOURCES)}")
        if not 1 <= self.safety_steps <= limits.SAFETY_STEPS:
            raise InputError(
                f"safety_steps must be from 1 to {limits.SAFETY_STEPS} in a live fleet: with 0, "
                "robots touch at corners and can wait for one another in a ring"
            )
        for setting in fields(self):
            value = getattr(self, setting.name)
            may_be_zero = setting.name in ("batch_time", "item_wait")
            if setting.type is float and not (0 < value < math.inf or (may_be_zero and value == 0)):
                raise InputError(f"{setting.name} must be a positive number, not {value}")

    @property
    def measured(self) -> bool:
        return self.progress_source != "clock"

    @property
    def start_patience(self) -> float:
        """Seconds in which a robot that is there will have been seen standing."""
        return 2 * self.settle_time + self.pose_timeout

    def options(self, moving: bool) -> Options:
        limit = min(self.replan_time_limit, self.time_limit) if moving else self.time_limit
        return Options(
            self.objective, self.method, limit, seed=self.seed, threads=self.threads or None
        )
