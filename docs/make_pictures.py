"""Take the manual's pictures again, by following its pages. It needs Chromium on the PATH.

    python docs/make_pictures.py [NAME...]

For each pictures/NAME.png, the page's examples above it are run in an empty folder, and the last
HTML file that the page names before it is photographed; or the review or the monitor.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from subprocess import DEVNULL, run

from PIL import Image
from playwright.sync_api import sync_playwright

from pciml.app import MonitorOptions, Server, monitoring, reviewing

DOCS = Path(__file__).resolve().parent
WIDTH, MARGIN = 900, 8
# The heading at which each picture starts, and its most pixels of height. It ends after a figure.
VIEWS = {
    "report": ("h1", 800),
    "cleaning": ("h2:has-text('Before and after')", 800),
    "review": ("h2:has-text('Keep or drop')", 856),
    "resting": ("h2:has-text('Over time')", 445),
    "table": ("h2:has-text('Values')", 800),
    "monitor": ("header", 600),
    "patient": ("h1", 800),
}
# The banner that says "simulated" goes under the heading, so that it is in the picture.
KEEP_BANNER = "heading => heading.after(document.querySelector('.banner'))"


def follow(text: str, folder: Path) -> None:
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        lines = re.findall(r"^pciml (?!review|monitor).*", block, re.MULTILINE)
        commands = [["-m", *shlex.split(line, comments=True)] for line in lines]
        for command in [["-c", block]] if language == "python" else commands:
            done = run([sys.executable, *command], cwd=folder, stdout=DEVNULL)
            # Status 1 of predict is a recording without a verdict, which its page explains.
            if done.returncode > ("predict" in command):
                done.check_returncode()


def photograph(address: str, name: str) -> None:
    selector, height = VIEWS[name]
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": height})
        page.goto(address)
        if name == "monitor":
            page.locator("#good", has_text=re.compile(r"of ([6-9]|\d\d)")).wait_for(timeout=0)
            page.keyboard.press("c")
            page.keyboard.type("F3\n")
            page.locator("#good", has_text=re.compile(r"of [3-9]\d")).wait_for(timeout=0)
            page.locator("#notices").wait_for(state="hidden", timeout=0)
            return save(Image.open(io.BytesIO(page.screenshot())), name)
        if name == "review":
            page.locator("#rows a").first.click()
            page.locator("#panel[aria-busy=false]").wait_for()
        heading = page.locator(selector).first
        heading.evaluate(KEEP_BANNER)
        top = heading.bounding_box()["y"] - MARGIN
        figure = heading.locator("xpath=following::figure").first.bounding_box()
        height = min(height, figure["y"] + figure["height"] + MARGIN - top)
        clip = {"x": 0, "y": top, "width": WIDTH, "height": height}
        shot = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=clip)))
    save(shot, name)


def save(shot: Image.Image, name: str) -> None:
    few_colours = shot.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few_colours.save(DOCS / f"pictures/{name}.png", optimize=True)


def main(names: list[str]) -> None:
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        text, done = page.read_text("utf-8"), 0
        with tempfile.TemporaryDirectory() as folder:
            for picture in re.finditer(r"pictures/(\w+)\.png", text):
                if picture[1] in names:
                    follow(text[done : picture.start()], Path(folder))
                    done = picture.start()
                    if picture[1] == "review":
                        with reviewing(Path(folder, "clean")) as server, server:
                            photograph(server.address, "review")
                    elif picture[1] == "monitor":
                        options = MonitorOptions(
                            source="simulated", coil_site="FC5", out=Path(folder, "p07"), speed=3
                        )
                        with monitoring(options) as monitor, Server(monitor.routes) as server:
                            monitor.start()
                            photograph(server.address, "monitor")
                    else:
                        html = re.findall(r"`(\S+\.html)`", text[:done])[-1]
                        photograph(Path(folder, html).as_uri(), picture[1])


if __name__ == "__main__":
    main(sys.argv[1:] or list(VIEWS))
