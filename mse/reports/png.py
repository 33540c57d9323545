"""Pixels as a PNG file with a palette, which makes it a third of the size."""

import io

import numpy as np
import PIL.Image

PALETTE_SIZE = 256


def with_palette(rgba: np.ndarray) -> PIL.Image.Image:
    """`rgba` is [row, column, channel], and opaque."""
    pixels = rgba.view("<u4").ravel()
    # A figure is mostly long runs of one colour, so the work is done on those.
    starts = np.append(0, np.flatnonzero(pixels[1:] != pixels[:-1]) + 1)
    lengths = np.diff(starts, append=len(pixels))
    colours, colour_of_run = np.unique(pixels[starts], return_inverse=True)
    rgb = colours.view(np.uint8).reshape(-1, 4)[:, :3]
    chosen, nearest = _palette(rgb, np.bincount(colour_of_run, lengths))
    image = PIL.Image.fromarray(np.repeat(nearest[colour_of_run], lengths).reshape(rgba.shape[:2]))
    image.putpalette(rgb[chosen].tobytes())
    return image


def to_png(image: PIL.Image.Image, dpi: int) -> bytes:
    content = io.BytesIO()
    image.save(content, "PNG", dpi=(dpi, dpi))
    return content.getvalue()


def _palette(rgb: np.ndarray, counts: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Which of these colours make the palette, and the place in it of the nearest to each.

    Each in turn is the one that is worst served, going by its distance and by how much of it there is. So bands and
    lines keep their own colours, and only their blended edges are approximated.
    """
    channels, weights = np.ascontiguousarray(rgb.T, np.float32), counts.astype(np.float32)
    squares = (channels**2).sum(axis=0)  # Whole numbers as small as these are exact in float32.
    distance, nearest = np.full(len(rgb), 1e6, np.float32), np.zeros(len(rgb), np.uint8)
    chosen: list[int] = []
    while len(chosen) < min(PALETTE_SIZE, len(rgb)):
        worst = int((distance * weights).argmax())
        to_worst = squares - (2 * channels[:, worst]) @ channels + squares[worst]
        nearest[to_worst < distance] = len(chosen)
        np.minimum(distance, to_worst, out=distance)
        chosen.append(worst)
    return chosen, nearest
