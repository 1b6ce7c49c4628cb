"""A person who reviews a folder of cleanings in a browser."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from pciml.app import reviewing
from pciml.cleaning import Reviews

PATIENCE_MS = 600_000  # every wait is for a condition, and a busy machine takes its time


@contextmanager
def served(folder):
    """Gives the address of a review in this process."""
    with reviewing(Path(folder).resolve()) as server, server:
        yield server.address


@contextmanager
def command(folder):
    """Gives the process of `pciml review`, and the address that it printed."""
    words = [sys.executable, "-m", "pciml", "review", str(folder), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield process, address
        finally:
            process.kill()


def review_of(name, folder="clean"):
    (review,) = (each for each in Reviews(Path(folder)).all() if each.name == name)
    return review


class Reviewer:
    """Begins at an index. ``faults`` gathers errors, and requests for anything elsewhere."""

    def __init__(self, browser, address):
        self.home = address.partition("?")[0].removesuffix("index.html")
        self.page, self.faults = browser.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._requested)
        self.page.goto(address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()

    def _requested(self, request):
        if not request.url.startswith((self.home, "data:")):
            self.faults.append(request.url)

    def listed(self):
        return self.page.locator("#rows th").evaluate_all("all => all.map(th => th.dataset.sort)")

    def open(self, name, folder="clean"):
        """Opens the recording of that true name, which only the folder can tell."""
        self.page.goto(self.home)
        self.page.get_by_role("link", name=review_of(name, folder).code, exact=True).click()
        self.wait()

    def wait(self):
        """Until the page shows what its choices give."""
        self.page.locator("#panel[aria-busy=false]").wait_for()

    def until(self, selector, text):
        self.page.locator(selector).filter(has_text=text).wait_for()

    def box(self, kind, label):
        """Of a "channel", "trial" or "component". Ticked means kept."""
        return self.page.get_by_label(f"Keep {kind} {label}", exact=True)

    def flip(self, kind, label):
        self.box(kind, label).click()

    def press(self, key):
        self.page.keyboard.press(key)
        self.wait()
