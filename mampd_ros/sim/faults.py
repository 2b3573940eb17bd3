"""What goes wrong in a simulation, and how often."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Faults:
    delay_chance: float = 0.0  # per cell reached
    longest_delay: float = 10.0  # seconds
    breakdowns_per_hour: float = 0.0  # per robot; it stops and goes silent, then carries on
    breakdown_time: float = 60.0
    noise: float = 0.0  # standard deviation of the reported position, in metres
    latency: float = 0.0  # mean seconds that a message takes, either way
    loss: float = 0.0  # chance that a message is lost; all but poses and devices' are resent
    stop_failures: float = 0.0  # chance that a pick or drop fails
    # Incidents, per hour in the whole fleet.
    strays: float = 0.0
    reboots: float = 0.0
    removals: float = 0.0
    obstacles: float = 0.0
    map_changes: float = 0.0
    restarts: float = 0.0
    device_faults: float = 0.0
    alarms: float = 0.0
    repair_time: float = 120.0  # seconds until an operator clears one
