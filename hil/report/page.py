"""The frame of every page: one HTML file that opens offline, in which all text stays text."""

import functools
import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import msgspec

from hil import __version__
from hil.report.files import write_new

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#D55E00", "#009E73", "#0072B2", "#444444", "#CC79A7", "#E69F00", "#56B4E9")

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;"})


@dataclass(frozen=True)
class Cell:
    """Text with a look (pass, fail, aborted, quiet, unbroken or code), or a link to a nearby file."""

    text: str
    look: str = ""
    link: str = ""


@dataclass(frozen=True)
class PageTable:
    """With no header, the first cell of each row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]


@dataclass(frozen=True)
class Chart:
    """A plotly figure, or a dictionary of its `data` and `layout`. Put users' words through `chart_text`."""

    figure: Any
    title: str = ""
    half_width: bool = False


@dataclass(frozen=True)
class Code:
    text: str


Block = str | PageTable | Chart | Code  # plain text is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False


def verdict_badge(verdict: str) -> Cell:
    return Cell(verdict, verdict.lower().replace(" ", "-"))


def chart_text(text: str) -> str:
    """For titles, names and labels inside a chart, where plotly would read tags and links."""
    return text.translate(_ENTITIES)


def chart_layout(
    x_title: str, y_title: str, height: int, right_margin: int = 0, **more: Any
) -> dict[str, Any]:
    """Charts with the same `right_margin`, which holds the legend, line up under each other."""
    axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    margin = {"margin": {"t": 22, "l": 76, "r": right_margin, "b": 42}} if right_margin else {}
    return {"height": height, **axes, **margin, **more}


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    *,
    lead: Sequence[str] = (),
    badges: Sequence[Cell] = (),
) -> None:
    """`lead` and `badges` stand at the title. Raises OSError, as when `path` exists."""
    sections = [section for section in sections if section.blocks]
    charted = any(isinstance(block, Chart) for section in sections for block in section.blocks)
    page = _template().render(
        title=title,
        lead=[line for line in lead if line],
        badges=badges,
        sections=sections,
        version=__version__,
        plotly=plotly_file().read_text(encoding="utf-8") if charted else "",
        colours=COLOURS,
    )
    write_new(path, page)


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "figure_json": _figure_json}
    return environment.get_template("page.html")


def plotly_file() -> Path:
    """Found by its path, since importing plotly takes longer than writing a page."""
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def _figure_json(figure: Any) -> str:
    if isinstance(figure, dict):
        text = msgspec.json.encode(figure, enc_hook=lambda array: array.tolist()).decode()
    else:
        text = figure.to_json()
    return text.replace("<", "\\u003c")  # so that nothing in it can end its script element
