"""ROS map_server maps, and the packed form in which a scenario carries its map along."""

import base64
import io
import os
import warnings
import zlib
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, PositiveInt

from wrsn_ros.inputs.documents import Document, read_document
from wrsn_ros.inputs.sensor_tables import MAX_COORDINATE_M
from wrsn_ros.inputs.syntax import At
from wrsn_ros.inputs.text import Notify, read_bytes, say_nothing
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from wrsn_ros.model.settings import Settings

MAX_CELLS = 25_000_000

_Resolution = Annotated[float, Field(ge=1e-4, le=1e3)]
_Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
# Map savers write this for unexplored cells, beside a free_thresh that would read it as free.
_UNEXPLORED_GREY = 205
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")
_TOO_MANY_CELLS = f"more than the limit of {MAX_CELLS:,} cells; crop it, or make it coarser"


class _MapFile(Settings):
    model_config = ConfigDict(extra="ignore")

    image: str = Field(min_length=1)
    resolution: _Resolution
    origin: tuple[_Coordinate, _Coordinate, float]
    negate: bool
    occupied_thresh: float = Field(ge=0, le=1)
    free_thresh: float = Field(ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = "trinary"


class _PackedMap(Settings):
    resolution: _Resolution
    origin: tuple[_Coordinate, _Coordinate, float]
    width: PositiveInt
    height: PositiveInt
    cells: str


def load_map(
    path: str | Path, notify: Notify = say_nothing, unexplored_is_free: bool = False
) -> OccupancyMap:
    document = read_document(path)
    if isinstance(document.data, dict) and isinstance(document.data.get("mode"), str):
        document.data["mode"] = document.data["mode"].lower()
    settings = document.validate(_MapFile)
    if settings.free_thresh > settings.occupied_thresh:
        raise document.error(("free_thresh",), "must not be above occupied_thresh")
    image = Path(path).parent / os.path.expanduser(settings.image.replace("\\", "/"))
    if not os.path.isfile(image):
        name = PureWindowsPath(settings.image).name
        hint = f"; did you mean {name!r}?" if os.path.isfile(Path(path).parent / name) else ""
        raise document.error(("image",), f"no such file: {image}{hint}")
    grey, opaque = _read_image(image)
    cell_of_grey = _cell_of_grey(settings)
    if settings.mode == "trinary" and not settings.negate:
        if unexplored_is_free:
            cell_of_grey[_UNEXPLORED_GREY] = FREE
        elif cell_of_grey[_UNEXPLORED_GREY] == FREE and (grey == _UNEXPLORED_GREY).any():
            cell_of_grey[_UNEXPLORED_GREY] = UNKNOWN
            notify(
                f"{path}: unexplored cells (grey {_UNEXPLORED_GREY}) are obstacles, though "
                "free_thresh makes them free; to drive over them, say `unexplored: free`"
            )
    cells = np.where(opaque, cell_of_grey[grey], np.int8(UNKNOWN))
    return OccupancyMap(np.flipud(cells).copy(), settings.resolution, Pose(*settings.origin))


def _read_image(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Each pixel's grey level, and whether it is wholly opaque."""
    from PIL import Image

    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(content), formats=_IMAGE_FORMATS)
        if image.width * image.height > MAX_CELLS:
            raise Image.DecompressionBombError
        if image.mode.startswith("I"):  # Pillow would clip 16 bits, not scale them.
            return (np.asarray(image) // 257).astype(np.uint8), np.array(True)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except Image.DecompressionBombError:
        raise InputError(f"{path}: {_TOO_MANY_CELLS}") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: not a whole PGM, PNG or BMP image") from None
    return pixels[..., 0], pixels[..., 1] == 255


def _cell_of_grey(settings: _MapFile) -> NDArray[np.int8]:
    """The rules of Nav2's map_server in Jazzy, down to its single precision at the thresholds."""
    grey = np.arange(256)
    if settings.mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy = shade if settings.negate else np.float32(1) - shade
    free, occupied = np.float32(settings.free_thresh), np.float32(settings.occupied_thresh)
    cells = np.full(256, float(UNKNOWN))
    if settings.mode == "scale" and occupied > free:
        cells = np.floor((occupancy - free) / (occupied - free) * OCCUPIED + 0.5)
    cells[occupancy >= occupied] = OCCUPIED
    cells[occupancy <= free] = FREE
    return cells.astype(np.int8)


def pack_map(grid: OccupancyMap) -> dict[str, Any]:
    """`cells` is the data of a nav_msgs/OccupancyGrid, deflated and in base 64."""
    height, width = grid.cells.shape
    return {
        "resolution": float(grid.resolution_m),
        "origin": [float(value) for value in grid.origin],
        "width": width,
        "height": height,
        "cells": base64.b64encode(zlib.compress(grid.cells.astype(np.int8).tobytes())).decode(),
    }


def unpack_map(document: Document, data: Any, at: At) -> OccupancyMap:
    packed = document.validate(_PackedMap, data, at)
    count = packed.width * packed.height
    if count > MAX_CELLS:
        raise document.error(at, _TOO_MANY_CELLS)
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(packed.cells), count + 1)
        cells = np.frombuffer(raw, dtype=np.int8).reshape(packed.height, packed.width)
    except (ValueError, zlib.error):
        raise document.error((*at, "cells"), "damaged, or not width times height cells") from None
    return OccupancyMap(cells.copy(), packed.resolution, Pose(*packed.origin))
