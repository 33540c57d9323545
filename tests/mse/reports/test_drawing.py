"""A long report's second process."""

import os

import pytest

from mse.errors import InputWarning
from mse.reports import drawing, style
from mse.reports.document import Document, Figure, Switch


def document(dies=False):
    """Of two sections, each with a figure that is one inch high if it is drawn here, and two if elsewhere."""
    here = os.getpid()

    @style.plot
    def marked():
        if dies and os.getpid() != here:
            os._exit(1)
        return style.new_figure(1 if os.getpid() == here else 2)

    figures = [Figure(name, "", marked()) for name in "ab"]
    return Document("", "", [Switch("", {figure.name: [figure] for figure in figures})]), figures


def heights(figures):
    return [int.from_bytes(figure.image.picture.png[20:24]) // style.DPI for figure in figures]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(drawing, "WORTH_A_PROCESS", 1)
    monkeypatch.setattr(drawing.loky, "cpu_count", lambda: 2)


@pytest.mark.parametrize(("alone", "expected"), [(False, [1, 2]), (True, [1, 1])])
def test_the_later_sections_are_drawn_elsewhere_unless_that_is_forbidden(alone, expected):
    whole, figures = document()
    drawing.draw_figures(whole, alone)
    assert heights(figures) == expected


def test_if_it_dies_no_figure_is_lost():
    whole, figures = document(dies=True)
    with pytest.warns(InputWarning, match="being drawn again"):
        drawing.draw_figures(whole)
    assert heights(figures) == [1, 1]
