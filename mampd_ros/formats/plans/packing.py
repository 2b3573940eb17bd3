"""Large arrays as text."""

import base64
import binascii
import zlib

import numpy as np

from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.grid import Array


def packed(array: Array, kind: str) -> str:
    return base64.b64encode(zlib.compress(array.astype(kind).tobytes())).decode()


def unpacked(value: Value, kind: str, shape: tuple[int, ...]) -> Array:
    try:
        data = base64.b64decode(value.text(limits.FILE_BYTES))
        most = int(np.prod(shape)) * np.dtype(kind).itemsize + 1
        return np.frombuffer(zlib.decompressobj().decompress(data, most), kind).reshape(shape)
    except (binascii.Error, zlib.error, ValueError):
        value.fail("damaged")
