"""Text as rectangles, since Gazebo's renderer draws no text."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wrsn_ros.gazebo.walls import rectangles
from wrsn_ros.model.geometry import Floats

_PIXELS = 24


@cache
def _font() -> Any:
    from matplotlib import get_data_path
    from PIL import ImageFont

    return ImageFont.truetype(Path(get_data_path(), "fonts/ttf/DejaVuSans-Bold.ttf"), _PIXELS)


def lettering(text: str) -> tuple[Floats, float]:
    """Rows of left, bottom, right and top, and the text's width. The font's size is 1."""
    from PIL import Image, ImageDraw

    text, font = " ".join(text.split()), _font()
    ascent, descent = font.getmetrics()
    picture = Image.new("L", (int(font.getlength(text)) + 1, ascent + descent))
    ImageDraw.Draw(picture).text((0, 0), text, 255, font)
    found = rectangles(np.asarray(picture)[::-1] > 127)
    boxes = [(column, row, column + columns, row + rows) for row, column, rows, columns in found]
    return np.reshape(boxes, (-1, 4)) / _PIXELS, picture.width / _PIXELS
