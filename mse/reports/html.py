"""A document as one web page that needs no network."""

import base64
from importlib.resources import files

import jinja2

from mse.reports.document import SHADES, Document, Heading, parts, printable


def render_html(document: Document) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda value: type(value).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode("ascii")
    environment.filters["parts"] = parts
    environment.filters["anchor"] = lambda label: label.lower().replace(" ", "-")
    assets = files("mse.reports")
    labels = document.labels()
    chapters = [block for block in document.blocks if isinstance(block, Heading) and block.level == 1]
    page = environment.from_string(assets.joinpath("page.html.jinja").read_text(encoding="utf-8")).render(
        document=document,
        labels=labels,
        references={block.name: label for block, label in labels.items()},
        chapters=chapters,
        shades=SHADES,
        css=assets.joinpath("page.css").read_text(encoding="utf-8"),
    )
    return printable(page).encode("utf-8")
