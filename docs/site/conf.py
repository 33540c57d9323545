"""The manual as a site, by Sphinx: `make manual`. A page asks nothing of any other host, so it works offline.

The README is the front page, and its table of pages is the navigation. A page that is not in it fails the build.
"""

import inspect
import re
from pathlib import Path
from typing import Any

import matplotlib
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import mse

README = Path(__file__).parents[2] / "README.md"
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")

project = html_title = "toothfish-mse"
release = mse.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]
exclude_patterns = ["site", "runs", ".ipynb_checkpoints"]
smartquotes = False
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments has no lexer for CSV.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebook is stored with its outputs, and the tests run it.

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static", str(FONTS / "STIXGeneral.ttf"), str(FONTS / "LICENSE_STIX")]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = False


def front_page() -> str:
    readme = README.read_text(encoding="utf-8")
    parts: dict[str, list[str]] = {}
    part = ""
    for heading, row in re.findall(r"^\| *(?:\*\*(.+?)\*\*)? *\|(.*)", readme.partition("## The manual")[2], re.M):
        part = heading or part
        for title, page in re.findall(r"\[([^]]+)\]\((?:docs/)?([^)#]+)\.(?:md|ipynb)\)", row.partition("|")[0]):
            parts.setdefault(part, []).append(f"{title} <{page}>")
    trees = ["\n".join(["```{toctree}", ":hidden:", f":caption: {part}", *parts[part], "```"]) for part in parts]
    # The site's root is docs/, so the files beside the README are one level up.
    return "\n\n".join([re.sub(r"\]\((?=[A-Z])", "](../", readme).replace("](docs/", "]("), *trees])


def api_entries() -> str:
    """Each public name, and then the classes that the public functions return."""
    public = [getattr(mse, name) for name in mse.__all__]
    functions = [each for each in public if inspect.isfunction(each)]
    classes = [each for each in public if inspect.isclass(each)]
    returned = dict.fromkeys(function.__annotations__["return"] for function in functions)
    results = [each for each in returned if inspect.isclass(each) and each.__module__.startswith("mse.")]
    members = "\n   :members:\n   :undoc-members:\n   :exclude-members: __init__, __new__, model, without_data_from"
    sections = {
        "Functions": [f".. autofunction:: mse.{each.__name__}" for each in functions],
        "Classes": [f".. autoclass:: mse.{each.__name__}{members}" for each in classes],
        "What the functions return": [
            f".. autoclass:: {each.__module__}.{each.__name__}{members}" for each in results if each not in classes
        ],
    }
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n" for title, entries in sections.items()
    )


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        app.env.note_dependency(README)
        source[0] = front_page()
    elif page == "api":
        source[0] += api_entries()


def lay_out_docstring(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text, in which "argument: meaning" starts a line. Each of those becomes a list item."""
    in_item = False
    for number, line in enumerate(lines):
        if item := re.match(r"(\w+(?:, \w+)*): (.*)", line):
            lines[number] = f"- `{item[1]}`: {item[2]}"
        elif in_item and line:
            lines[number] = f"  {line.strip()}"
        in_item = bool(item or (in_item and line))


def write_equation(translator: Any, node: nodes.Element) -> None:
    """As MathML, which browsers typeset without a script or a font from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        raise ValueError(f"{node.source}: {unknown[0]} cannot be typeset.")
    mathml = mathml.replace("<mi>ln</mi>", '<mo lspace="0.15em" rspace="0.15em">ln</mo>')
    translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def check_offline(app: Sphinx, failure: Exception | None) -> None:
    """A link may lead to another host, but no script, style, font or picture may come from one."""
    fetched = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import )["']?((?:https?:)?//[^"')\s]+)""")
    for path in (*app.outdir.rglob("*.html"), *app.outdir.rglob("*.css")):
        if found := fetched.search(path.read_text(encoding="utf-8")):
            raise ValueError(f"{path} would fetch {found[1]}, so the site would not work offline.")


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", lay_out_docstring)
    app.connect("build-finished", check_offline)
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
