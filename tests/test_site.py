"""The site's settings, on a few pages of their own. `make docs` builds the real ones."""

import re
from pathlib import Path

import pytest
from sphinx.cmd.build import main

SETTINGS = Path(__file__).resolve().parents[1] / "docs"
README = "# Front\n\n## Docs\n\n| To | Read |\n| --- | --- |\n| Start | [The first](docs/listed.md) |\n"


def build(folder, text):
    (folder / "docs").mkdir()
    (folder / "README.md").write_text(README)
    (folder / "docs/listed.md").write_text(f"# Listed\n\n{text}\n")
    (folder / "docs/new.md").write_text("# A new page\n")
    return main(["-q", "-W", "-c", str(SETTINGS), str(folder), str(folder / "build")])


def test_the_site_has_every_page_and_its_equations_and_fetches_nothing(tmp_path):
    assert build(tmp_path, "It costs $5 or $6, with $x_i$:\n\n$$\n\\frac{a}{b}\n$$") == 0
    front, page = (
        (tmp_path / "build" / name).read_text(encoding="utf-8") for name in ("index.html", "docs/listed.html")
    )
    assert re.search(r"Start.*>The first<.*More.*>A new page<", front, re.S)
    assert "<msub>" in page and "<mfrac>" in page and "$5 or $6" in page
    assert not re.findall(r'<(?:script|link|img)[^>]*="(?:https?:)?//', front + page)


@pytest.mark.parametrize(
    ("text", "warning"),
    [("[a](gone.md)", "gone"), ("[a](new.md#gone)", "gone"), ("$\\frakk{a}$", "\\frakk"), ("$x^$", "x^")],
)
def test_a_broken_link_or_equation_fails_the_build(tmp_path, capsys, text, warning):
    assert build(tmp_path, text) != 0
    assert warning in capsys.readouterr().err
