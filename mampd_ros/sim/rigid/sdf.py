"""The few shapes of SDF that the Gazebo world is written in."""

from xml.etree.ElementTree import Element, SubElement

from mampd_ros.views.palette import Colour

CENTRED = (0,) * 6  # a pose: x, y, z, roll, pitch, yaw


def add(parent: Element, path: str, *values: object, **attributes: str) -> Element:
    """Add nested elements. The innermost gets the values as its text, and the attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = " ".join(f"{v:.9g}" if isinstance(v, float) else str(v) for v in values) or None
    return parent


def fill(parent: Element, /, **children: object) -> Element:
    for tag, value in children.items():
        add(parent, tag, *(value if isinstance(value, tuple) else (value,)))
    return parent


def add_solid(
    link: Element, name: str, shape: str, pose: tuple, colour: Colour, **size: object
) -> Element:
    """Add a visual and a collision of one shape, and return the collision."""
    for kind in ("visual", "collision"):
        part = fill(add(link, kind, name=f"{name}_{kind}"), pose=pose)
        fill(add(part, f"geometry/{shape}"), **size)
        if kind == "visual":
            fill(add(part, "material"), ambient=(*colour, 1), diffuse=(*colour, 1))
    return part


def add_link(model: Element, name: str, position: tuple, mass: float, size: float) -> Element:
    link = fill(add(model, "link", name=name), pose=(*position, 0, 0, 0))
    inertia = 0.5 * mass * size**2
    inertial = fill(add(link, "inertial"), pose=CENTRED, mass=mass)
    fill(add(inertial, "inertia"), ixx=inertia, ixy=0, ixz=0, iyy=inertia, iyz=0, izz=inertia)
    return link


def add_plugin(parent: Element, file: str, name: str) -> Element:
    return add(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")
