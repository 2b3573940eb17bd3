"""Runs a simulation for `simulate` and `demo`: progress lines, Ctrl-C, and the replay."""

from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.console import Ticker, get_ready, interruptible
from mampd_ros.model.process import say

if TYPE_CHECKING:
    from mampd_ros.sim.simulation import Simulation


def watch(simulation: "Simulation", seconds: float, picture: Path | None) -> None:
    from mampd_ros.methods.warmup.loading import worth_waiting_for
    from mampd_ros.methods.warmup.parts import parts_to_set_out
    from mampd_ros.sim.recording import marks_of, record
    from mampd_ros.sim.world import TICK
    from mampd_ros.views.pictures import save_picture
    from mampd_ros.views.recorder import Recorder

    first = parts_to_set_out(simulation.site.is_timed, is_driven=True)
    get_ready(worth_waiting_for(first))
    recorder, ticker, tally = Recorder(simulation.site, TICK), Ticker(), simulation.tally
    with interruptible() as stop:

        def each_tick(_: object) -> bool:
            if picture:
                record(simulation, recorder)
            ticker.say(
                f"{simulation.now:7.0f} s simulated: {tally.done} of {tally.sent} orders done"
            )
            return stop.is_set()

        simulation.run(seconds, each_tick)
    if picture:
        rate = f"{simulation.report()['items_per_hour']:.0f}"
        figures = {
            "robots": str(len(simulation.robots)),
            "orders done": str(tally.done),
            "items per hour": rate,
        }
        save_picture(recorder.replay(figures, marks_of(simulation)), picture)
        say(
            f"wrote {picture}"
            + (", with only the first part of this long run" if recorder.is_full else "")
        )
