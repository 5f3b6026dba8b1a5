"""Drive `peerwatt serve` in a real Chromium, found on PATH or at PEERWATT_CHROMIUM."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE_SECONDS = 90


def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("PEERWATT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


@contextmanager
def serving(arguments, log: Path, **options):
    """Run Python with these arguments until the block ends. Yields the process and the address it printed."""
    with log.open("w") as output:
        server = subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=output, **options)
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (address := re.search(r"http://\S+(?=\n)", log.read_text())):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield server, address[0]
    finally:
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:
            server.kill()


class App:
    """One browser tab. Each action waits until the page has settled."""

    def __init__(self, context, address):
        self.page = page = context.new_page()
        self.complaints = []
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", lambda said: said.type == "error" and self.complaints.append(said.text))
        own = tuple(f"{scheme}://{urlsplit(address).netloc}/" for scheme in ("http", "ws", "blob:http"))
        for event in ("request", "websocket"):
            page.on(event, lambda asked: asked.url.startswith(own) or self.complaints.append(asked.url))
        page.goto(address)
        self.settle()

    def settle(self):
        self.page.wait_for_selector(".peerwatt[aria-busy=false]")

    def press(self, label, wait=True):
        self.page.locator(f'button:text-is("{label}")').first.click()
        if wait:
            self.settle()

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def step(self, slots):
        self.page.eval_on_selector(
            "button:text-is('Step')", "(button, slots) => { while (slots--) button.click(); }", slots
        )
        self.settle()

    def wait_for_slot(self, slot):
        self.page.wait_for_function("slot => document.querySelector('.clock').dataset.slot >= slot", arg=slot)

    def enter(self, selector, value):
        field = self.page.locator(selector)
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(str(value))
        else:
            field.fill(str(value))
            field.press("Enter")
        self.settle()

    def set(self, key, value):
        self.enter(f"[name='{key}']", value)

    def upload(self, *files):
        self.page.set_input_files("input[type=file]", files)
        self.settle()

    def drop(self, *paths):
        """Drag files or folders from the desktop onto the page."""
        devtools = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        for stage in ("dragEnter", "dragOver", "drop"):
            devtools.send("Input.dispatchDragEvent", {"type": stage, "x": 300, "y": 300, "data": data})
        self.page.wait_for_selector(".peerwatt[aria-busy=true], .columns, .problem")
        self.settle()

    def reach(self, selector):
        """Press Tab until the keyboard is on something."""
        for _ in range(150):
            if self.page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"the Tab key never reaches {selector}")

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def open(self, link):
        """Go to the same page with another part after `#`."""
        self.page.evaluate(
            """link => new Promise((done) => {
              addEventListener("hashchange", () => setTimeout(done), { once: true });
              history.replaceState(null, "", "#elsewhere");
              location.hash = link;
            })""",
            link,
        )
        self.settle()

    def serious_faults(self):
        """What axe-core finds serious or critical in the page as it stands."""
        from axe_playwright_python.base import AXE_SCRIPT

        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE_SCRIPT)
        found = self.page.evaluate("axe.run({resultTypes: ['violations']}).then((found) => found.violations)")
        serious = [fault for fault in found if fault["impact"] in ("serious", "critical")]
        return [(fault["id"], fault["nodes"][0]["html"][:200]) for fault in serious]

    @property
    def too_wide(self):
        """Whether the page would have to be scrolled sideways."""
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")

    @property
    def hidden(self):
        """Figures that are cut off, also in any but the wide tables, and cards that cover another."""
        return self.page.evaluate(
            """() => {
              const box = (part) => part.getBoundingClientRect();
              const cut = [...document.querySelectorAll(".tiles dd, .tiles dt")].filter((part) => {
                const text = document.createRange();
                text.selectNodeContents(part);
                return box(text).right > Math.min(box(part.parentNode).right, box(part.closest("dl")).right);
              });
              const cards = [...document.querySelectorAll("main .card")];
              const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
              const covered = cards.filter((card) => card.scrollHeight > card.clientHeight + 4
                || cards.some((other) => other !== card && meet(box(card), box(other))));
              const narrow = [...document.querySelectorAll("main .card:not(.wide, .ranking) > .scroll")]
                .filter((part) => part.scrollWidth > part.clientWidth + 1);
              return [...cut, ...covered, ...narrow].map((part) => part.innerText.slice(0, 30));
            }"""
        )

    def copied_link(self):
        """Press Copy link, and return what it put on the clipboard."""
        self.page.evaluate(
            """() => {
              window.copied = null;
              addEventListener("copy", (event) => (window.copied = event.target.value), { once: true });
            }"""
        )
        self.page.click("[data-copy]")
        return self.page.wait_for_function("window.copied").json_value()

    @property
    def tabs(self):
        return self.page.locator("nav [role=tab]").all_inner_texts()

    def text(self, selector):
        return self.page.inner_text(selector)

    def count(self, selector):
        return self.page.locator(selector).count()

    @property
    def slot(self):
        return int(self.page.get_attribute(".clock", "data-slot"))

    @property
    def figures(self):
        """The headline figures before rounding."""
        read = "tiles => tiles.map((tile) => [tile.dataset.figure, tile.dataset.exact])"
        return {key: float(value) for key, value in self.page.eval_on_selector_all("[data-exact]", read)}
