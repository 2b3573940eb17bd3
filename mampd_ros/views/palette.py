"""One colour per robot, the same in rviz, pictures and the replay page."""

import colorsys

Colour = tuple[float, float, float]
GOLDEN_TURN = 0.618034  # successive hues stay far apart, however many there are


def robot_colour(index: int) -> Colour:
    return colorsys.hls_to_rgb((0.58 + index * GOLDEN_TURN) % 1, (0.42, 0.5, 0.35)[index % 3], 0.7)
