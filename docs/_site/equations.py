"""Equations become MathML as the site is built, so a browser draws them with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def mathml(node: nodes.Element, display: str) -> str:
    """One equation, with a warning if it is broken or has a command that the converter does not know."""
    latex = re.sub(r"\\(begin|end)\{aligned\}", r"\\\1{align*}", node.astext())
    try:
        markup = convert(latex, display=display)
    except Exception as error:  # the converter's errors share no base class
        logger.warning("cannot read the equation %s (%r)", node.astext(), error, location=node)
        return ""
    for command in re.findall(r"\\[A-Za-z]+", markup):
        logger.warning("unknown command %s in an equation", command, location=node)
    return markup


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f"{writer.starttag(node, 'div', CLASS='equation')}{mathml(node, 'block')}</div>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True}
