"""The site's menu, read from the README's table of pages. A page that it lacks goes under "More"."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

ROW = re.compile(r"^\| ([^|\[]+) \| (.*\]\(.*\.md\).*) \|$", re.M)
LINK = re.compile(r"\[([^]]+)\]\(([^)#]+)\.md\)")


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    table = source[0].partition("\n## Docs\n")[2]
    groups = {group: {path: title for title, path in LINK.findall(row)} for group, row in ROW.findall(table)}
    listed = {path for pages in groups.values() for path in pages}
    groups["More"] = dict.fromkeys(sorted(app.env.found_docs - listed - {page}))
    for group, pages in groups.items():
        if pages:
            entries = "\n".join(f"{title} <{path}>" if title else path for path, title in pages.items())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {group}\n\n{entries}\n```\n"


def add_front_page(app: Sphinx, failure: Exception | None) -> None:
    front = Path(app.outdir, f"{app.config.root_doc}.html")
    if failure is None and front.exists():
        shutil.copyfile(front, front.with_name("index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_front_page)
    return {"parallel_read_safe": True}
