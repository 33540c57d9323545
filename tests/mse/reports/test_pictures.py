"""The short cuts in drawing give the pictures that the long way would."""

import io

import numpy as np
import PIL.Image
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mse.reports import style
from mse.reports.canvas import Canvas
from mse.reports.png import to_png, with_palette


def through_a_palette(rgb):
    rgba = np.dstack([rgb, np.full(rgb.shape[:2], 255)]).astype(np.uint8)
    return np.asarray(PIL.Image.open(io.BytesIO(to_png(with_palette(rgba), 200))).convert("RGB"), int)


@pytest.mark.parametrize("shape", [(1, 1, 3), (8, 32, 3)])
def test_a_picture_of_few_colours_is_kept_exactly(shape):
    rgb = np.random.default_rng(1).integers(256, size=shape)
    np.testing.assert_array_equal(through_a_palette(rgb), rgb)


def test_among_many_colours_pale_bands_keep_their_own_and_the_rest_stay_close():
    rgb = np.random.default_rng(1).integers(256, size=(400, 400, 3))
    rgb[10:200], rgb[200:] = (221, 238, 251), (215, 234, 249)
    kept = through_a_palette(rgb)
    np.testing.assert_array_equal(kept[10:], rgb[10:])
    assert np.abs(kept - rgb).max() <= 40


@pytest.mark.parametrize("look", [{}, {"rotation": 90}, {"rotation": -130}, {"color": "red", "alpha": 0.4}])
def test_stamped_text_has_the_ink_and_the_place_of_matplotlibs(look):
    def ink_and_centre(canvas_type):
        figure = Figure((3, 3), 200)
        figure.text(0.5, 0.5, "Jürg's quay, 50%", **look)
        canvas = canvas_type(figure)
        canvas.draw()
        ink = (255 - np.asarray(canvas.buffer_rgba(), int)).sum(axis=2)
        return ink.sum(), [np.average(place, weights=ink) for place in np.indices(ink.shape)]

    (ink, centre), (plain_ink, plain_centre) = map(ink_and_centre, (Canvas, FigureCanvasAgg))
    assert ink == pytest.approx(plain_ink, rel=0.02)
    assert centre == pytest.approx(plain_centre, abs=1)


def test_reused_panels_show_nothing_of_the_figure_before():
    @style.plot
    def drawn(right, top, percent_of):
        figure, axes = style.panels(list("abcde"), "x", "y")
        axes[-1].plot([0, right], [top, 0], color=style.INK)
        axes[0].set(xlim=(0, right), ylim=(0, top))
        axes[0].xaxis.set_major_formatter(PercentFormatter(percent_of))
        return figure

    cases = [(1, 1, 1), (1, 7, 1), (3, 7, 1), (3, 7, 10)]
    with style.reusing_panels():
        reused = [drawn(*case).picture.png for case in cases]
    assert reused == [drawn(*case).picture.png for case in cases]
