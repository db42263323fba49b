"""BMP, JPEG and animated PNG files. With at most 8 bits, Pillow gives their stored numbers."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image

from gpu_perc.files.images.calibration import of_resolution
from gpu_perc.files.images.page import (
    BLURRED,
    Choices,
    Page,
    Pages,
    check_opaque,
    check_size,
    of_channels,
)

ORIENTATION = 274  # the tag of TIFF and Exif


def read_picture(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    most, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # the limit here is our own
    try:
        file.seek(0)
        picture = Image.open(file, formats=("BMP", "JPEG", "PNG"))
    finally:
        Image.MAX_IMAGE_PIXELS = most
    check_size(picture.height, picture.width)
    # A camera's further frames are previews.
    count = getattr(picture, "n_frames", 1) if picture.format == "PNG" else 1

    def pages() -> Iterator[Page]:
        for number in range(count):
            picture.seek(number)
            resolution = picture.info.get("dpi") or picture.info.get("jfif_density") or (0, 0)
            across, down = map(float, resolution)
            page = replace(_page(picture), calibration=of_resolution(across, down))
            page = page.as_shown(picture.getexif().get(ORIENTATION))
            yield (
                replace(page, is_blurred=True).noting(BLURRED)
                if picture.format in ("JPEG", "MPO")
                else page
            )

    return Pages(count, pages())


def _page(picture: Image.Image) -> Page:
    if picture.has_transparency_data:
        check_opaque(np.asarray(picture.convert("RGBA"))[..., 3], 255)
    if picture.mode == "1":
        return Page(np.asarray(picture).view(np.uint8) != 0, white=1)
    if picture.mode == "L":
        return Page(np.asarray(picture))
    if picture.mode == "P":
        return Page(np.asarray(picture), palette=np.reshape(picture.getpalette() or [], (-1, 3)))
    return of_channels(np.asarray(picture.convert("RGB")), 255)
