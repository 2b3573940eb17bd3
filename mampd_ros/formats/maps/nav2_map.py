"""nav2 maps and keepout masks: a YAML file and an image, read as nav2's map server does."""

import io
import os
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import yaml
from PIL import Image

from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import beside, log, read_bytes, write_file
from mampd_ros.formats.parsing.values import naming
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import Raster

IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM covers PGM
UNEXPLORED = 205  # the grey that map savers write for it


def read_nav2_map(path: Path, is_mask: bool = False) -> Raster:
    """A mask has no unexplored floor, so it gets no warning about that."""
    keys = read_yaml(path).fields(
        "image resolution origin", "occupied_thresh free_thresh negate mode", others=True
    )
    mode = keys["mode"].choice(("trinary", "scale", "raw")) if "mode" in keys else "trinary"
    occupied = keys["occupied_thresh"].number(0, 1) if "occupied_thresh" in keys else 0.65
    free = keys["free_thresh"].number(0, 1) if "free_thresh" in keys else 0.196
    negate = "negate" in keys and keys["negate"].truth()
    resolution, origin = keys["resolution"].number(), Pose(*keys["origin"].numbers(3))
    with naming(path):
        grey, opaque = _read_image(_image_path(path, keys["image"].text()))
        occupancy = _occupancy_of_grey(mode, free, occupied, negate)
        pixels = occupancy[grey]
        if not is_mask and occupancy[UNEXPLORED] == 0 and (grey == UNEXPLORED).any():
            log.warning(
                "%s: with free_thresh %g, the grey of unexplored space (205) is read as floor, and "
                "robots may be sent there. Unless that is meant, set free_thresh: 0.196",
                path,
                free,
            )
        if opaque is not None and mode != "raw":
            pixels[~opaque] = -1
        return Raster(pixels[::-1], resolution, origin)


def _image_path(path: Path, name: str) -> Path:
    """Map savers write the path that the image had on their machine."""
    image, written = beside(path, name), PureWindowsPath(name)
    neighbour = path.parent / written.name
    if written.anchor and not os.path.exists(image) and os.path.isfile(neighbour):
        log.warning("%s: there is no image %s, so %s is used", path, name, neighbour)
        return neighbour
    return image


def _occupancy_of_grey(mode: str, free: float, occupied: float, negate: bool) -> Array:
    """A table over the 256 greys, in single precision like nav2's, so that ties fall alike."""
    grey = np.arange(256)
    if mode == "raw":
        return np.where(grey <= 100, grey, -1).astype(np.int8)
    low, high = np.float32(free), np.float32(occupied)
    shade = grey.astype(np.float32) / np.float32(255)
    shade = shade if negate else np.float32(1) - shade
    table = np.full(256, -1, np.int8)
    if mode == "scale" and high > low:
        table[:] = np.floor(np.clip((shade - low) / (high - low), 0, 1) * 100 + 0.5)
    table[shade >= high] = 100
    table[shade <= low] = 0
    return table


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Grey values from 0 to 255, and which pixels are opaque."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(data), formats=IMAGE_FORMATS)
            limits.require_at_most(image.width * image.height, limits.PIXELS, f"{path}: pixels")
            if image.mode.startswith("I"):  # 16 bits
                wide = np.asarray(image).astype(np.int32)
                clear = image.info.get("transparency")
                grey = np.clip((wide + 128) // 257, 0, 255).astype(np.uint8)
                return grey, None if clear is None else wide != clear
            if "A" in image.getbands() or "transparency" in image.info:
                colour = image.convert("RGBA")
                return np.asarray(colour.convert("L")), np.asarray(colour.getchannel("A")) == 255
            return np.asarray(image.convert("L")), None
    except Image.DecompressionBombError:
        raise InputError(f"{path}: pixels: over the limit of {limits.PIXELS:,}") from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError) as error:
        raise InputError(f"{path}: damaged image: {error}") from None


def write_nav2_map(path: Path, occupancy: Raster) -> None:
    """Write `path` and a PNG beside it."""
    pixels, origin = occupancy.pixels[::-1], occupancy.origin
    grey = np.select([pixels < 0, pixels >= 50], [205, 0], 254).astype(np.uint8)
    image = io.BytesIO()
    Image.fromarray(grey).save(image, "PNG")
    write_file(path.with_suffix(".png"), image.getvalue())
    keys = {
        "image": path.with_suffix(".png").name,
        "mode": "trinary",
        "resolution": occupancy.resolution,
        "origin": [origin.x, origin.y, origin.yaw],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    write_file(path, yaml.safe_dump(keys, sort_keys=False, default_flow_style=None))
