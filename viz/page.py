"""Self-contained HTML pages, from templates that escape by default: a plain string is shown as text."""

import base64
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from .. import __version__
from .canvas import png
from .wording import REPORT, examples_apart


@dataclass(frozen=True)
class Chart:
    """A figure, shown in the page and also saved as `figures/NAME.png`."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. A plain string becomes a paragraph."""

    title: str
    parts: Sequence[str | Chart]


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def _parts() -> Any:
    return _templates().get_template("parts.html").module


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> Markup:
    """A table. Columns not in `left` hold figures, and are set to the right."""
    return _parts().table(header, rows, left)


def tiles(figures: Iterable[tuple[str, str]]) -> Markup:
    """A row of large figures, from (label, value)."""
    return _parts().tiles(figures)


def notices(sentences: Iterable[str]) -> Markup:
    """Warnings that a reader must not miss."""
    return _parts().notices(sentences)


def folded(label: str, content: str) -> Markup:
    """Content that is hidden until its label is clicked, or the page is printed."""
    return _parts().folded(label, content)


def command(words: str, text: str) -> Markup:
    """A sentence that ends in something to type."""
    return _parts().command(words, text)


def terms(rows: Iterable[tuple[str, str]]) -> Markup:
    """A table of words, from (label, text)."""
    return _parts().terms(rows)


def write_page(
    folder: Path, title: str, subtitle: str, sections: Iterable[Section | None], notes: Sequence[str] = ()
) -> None:
    """Write `report.html` and its figures in `folder`. A section that is None is left out.

    The `notes` follow the first section, which has the answer. A warning of example prices heads the page.
    """
    (answer, *others), (warnings, notes) = filter(None, sections), examples_apart(notes)
    sections = [answer, *[Section("Notes", [notices(notes)])] * bool(notes), *others]
    render(
        "sections.html", folder / REPORT, title=title, subtitle=subtitle, sections=sections, warnings=warnings
    )


def render(template: str, path: Path, warnings: Sequence[str] = (), **content: Any) -> None:
    """Fill a template. The figures that it embeds are also saved beside the page."""
    page = _templates().get_template(template)
    text = page.render(
        content, at_the_top=warnings, version=__version__, embed=partial(_embedded, folder=path.parent)
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _embedded(chart: Chart, folder: Path) -> str:
    image = png(chart.figure)
    (folder / "figures").mkdir(exist_ok=True)
    (folder / "figures" / f"{chart.name}.png").write_bytes(image)
    return base64.b64encode(image).decode()
