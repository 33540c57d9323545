"""Drawing a document's figures. A long one shares them with a second process."""

import os
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from joblib.externals import loky

from mse.errors import warn
from mse.processes import work_for
from mse.reports.document import Block, Document, Figure, Image, Picture, Switch, flatten
from mse.reports.style import reusing_panels

WORTH_A_PROCESS = 20  # Figures. It takes about as long to start as these take to draw.


def draw_figures(document: Document, alone: bool = False) -> None:
    """Each image keeps its picture. The second process takes the later half of a switch's sections, which are alike."""
    switches = [list(block.sections.values()) for block in document.blocks if isinstance(block, Switch)]
    later = [image for each in switches for section in each[(len(each) + 1) // 2 :] for image in _images(section)]
    if not alone and len(later) >= WORTH_A_PROCESS and loky.cpu_count() > 1:
        helper = loky.ProcessPoolExecutor(1, initializer=work_for, initargs=(os.getpid(),))
        try:
            theirs, sent = helper.submit(_pictures, later), set(later)
            _pictures([image for image in _images(document.blocks) if image not in sent])
            for image, picture in zip(later, theirs.result(), strict=True):
                image.picture = picture
        except BrokenExecutor:
            warn("A process that was drawing figures died. They are being drawn again.")
        finally:
            helper.shutdown(kill_workers=True)
    _pictures(_images(document.blocks))


def _images(blocks: Sequence[Block]) -> list[Image]:
    return [block.image for block in flatten(blocks) if isinstance(block, Figure)]


def _pictures(images: list[Image]) -> list[Picture]:
    with reusing_panels():
        return [image.picture for image in images]
