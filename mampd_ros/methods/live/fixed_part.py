"""What a round may not change, in the arrays that the window's kernels take."""

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.live.guidance import Guidance
from mampd_ros.methods.live.rounds import Round
from mampd_ros.model.stances import kind_at
from mampd_ros.pathfinding.window.network import Network, agility_of
from mampd_ros.pathfinding.window.retiming import FIXED_MOVE, START


def fixed_part(round_: Round, guidance: Guidance) -> tuple[Array, Array, Network]:
    """Where each robot's plan starts, the fixed moves in their turns, and a network with them all.

    A move that is no piece of the roadmap, such as one back onto it, is added as a loose piece.
    """
    places, starts, moves, turns = guidance.places, [], [], []
    loose: list[tuple[float, ...]] = []
    for number, robot in enumerate(round_.robots):
        piece = guidance.last_piece_of(robot)
        if piece == NOBODY:
            piece = places.network.vertices["piece"][places.vertex_of(robot.place)]
        agility = agility_of(places.layout.body_at(robot.place))
        starts.append((robot.ready - round_.now, robot.heading, *agility, piece, robot.is_resting))
        for turn, name, start, end, *figures, is_released, facing in robot.moves:
            piece = places.piece_named(name)
            if piece == NOBODY:
                piece = len(places.network.pieces) + len(loose)
                loose.append((*start, *end, kind_at(robot.place), facing))
            moves.append((*figures, number, piece, is_released))
            turns.append(turn)
    ordered = np.array(moves, FIXED_MOVE)[np.argsort(turns, kind="stable")]
    return np.array(starts, START), ordered, places.with_loose(np.reshape(loose, (-1, 6)))
