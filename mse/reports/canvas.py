"""A canvas that does not draw the same thing twice. A long report repeats its titles and ticks hundreds of times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties


@dataclass
class Lettering:
    """The text that has been set, which canvases can share."""

    sizes: dict[tuple, tuple[float, float, float]] = field(default_factory=dict)
    # The pixels, from the bottom row up, and where their corner is from the text's origin.
    stamps: dict[tuple, tuple[np.ndarray, int, int]] = field(default_factory=dict)


class Canvas(FigureCanvasAgg):
    def __init__(self, figure: Figure, lettering: Lettering | None = None) -> None:
        super().__init__(figure)
        self._lettering = lettering or Lettering()
        self._stamper: _Stamper | None = None
        self._backdrop: tuple[object, Any] | None = None  # What it showed, and its pixels.

    def draw_over(self, backdrop: Sequence[Artist], shows: object) -> None:
        """As `draw`. The `backdrop` lies under all else, and is drawn again only if what it `shows` has changed."""
        renderer = self.get_renderer()
        if self._backdrop and self._backdrop[0] == shows:
            renderer.restore_region(self._backdrop[1])
        else:
            renderer.clear()
            for artist in backdrop:
                artist.draw(renderer)
            self._backdrop = shows, renderer.copy_from_bbox(renderer.bbox)
        for artist in backdrop:
            artist.set_visible(False)
        self.figure.draw(renderer)
        for artist in backdrop:
            artist.set_visible(True)

    def get_renderer(self) -> RendererAgg:
        wanted, stamper = (*self.get_width_height(physical=True), self.figure.dpi), self._stamper
        if stamper is None or (stamper.width, stamper.height, stamper.dpi) != wanted:
            stamper = self.renderer = self._stamper = _Stamper(*wanted, self._lettering)
        return stamper


class _Stamper(RendererAgg):
    def __init__(self, width: int, height: int, dpi: float, lettering: Lettering) -> None:
        super().__init__(width, height, dpi)
        self._lettering = lettering

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        sizes, key = self._lettering.sizes, (s, prop.copy(), ismath, self.dpi)
        if key not in sizes:
            sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return sizes[key]

    def draw_text(
        self, gc: GraphicsContextBase, x: float, y: float, s: str, prop: FontProperties, angle: float,
        ismath: Any = False, mtext: Any = None,
    ) -> None:  # fmt: skip
        """At the nearest whole pixel. `y` counts downwards."""
        colour = gc.get_rgb()
        stamps, key = self._lettering.stamps, (s, prop.copy(), ismath, self.dpi, angle, colour)
        if key not in stamps:
            stamps[key] = self._stamp(colour, s, prop, angle, ismath)
        pixels, right, up = stamps[key]
        self.draw_image(gc, round(x) + right, self.height - round(y) + up, pixels)

    def _stamp(
        self, colour: Any, s: str, prop: FontProperties, angle: float, ismath: Any
    ) -> tuple[np.ndarray, int, int]:
        width, height, _ = self.get_text_width_height_descent(s, prop, ismath)
        margin = math.ceil(height + self.points_to_pixels(prop.get_size_in_points()))
        across, up = (round(width * along(math.radians(angle))) for along in (math.cos, math.sin))
        x, y = margin - min(across, 0), margin - min(up, 0)
        sheet = RendererAgg(abs(across) + 2 * margin, abs(up) + 2 * margin, self.dpi)
        ink = sheet.new_gc()
        ink.set_foreground(colour)
        sheet.draw_text(ink, x, sheet.height - y, s, prop, angle, ismath)
        pixels = np.asarray(sheet.buffer_rgba())[::-1]
        rows, columns = np.nonzero(pixels[..., 3])
        if not len(rows):
            return pixels[:1, :1].copy(), 0, 0
        inked = pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        return inked.copy(), columns.min() - x, rows.min() - y
