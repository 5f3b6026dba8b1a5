"""Sphinx's settings for `make docs`. The source folder is the repository's root, so links work as on disk."""

import sys
from pathlib import Path

import peerwatt
from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "Peerwatt"
release = peerwatt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.viewcode", "contents", "equations"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
exclude_patterns = [".*", "build", "results", "tests"]
smartquotes = False  # it would turn --set into a dash
lexers["csv"] = TextLexer()

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that $5 stays a price

default_role = "literal"  # docstrings mark code with single backticks
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
python_maximum_signature_line_length = 80

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_site/site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
