"""A person who reviews cleanings in a browser."""

import shlex
from pathlib import Path


class Reviewer:
    """Begins at a folder's index. ``faults`` gathers errors, and requests for anything outside."""

    def __init__(self, browser, folder, init_script=""):
        self.index = Path(folder, "index.html").absolute()
        self.page, self.faults = browser.new_page(), []
        self.page.set_default_timeout(20_000)
        self.page.add_init_script(init_script)
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._requested)
        self.open_index()

    def _requested(self, request):
        if not request.url.startswith((self.index.parent.as_uri(), "data:", "blob:")):
            self.faults.append(request.url)

    def open_index(self):
        self.page.goto(self.index.as_uri())

    def listed(self):
        return self.page.locator("#rows th").evaluate_all("all => all.map(th => th.dataset.sort)")

    def follow(self, link):
        with self.page.expect_navigation(url=lambda url, left=self.page.url: url != left):
            link.click()

    def open(self, name):
        """From the index."""
        self.follow(self.page.locator("#rows").get_by_role("link", name=name, exact=True))

    def box(self, kind, label):
        """Of a "channel", "trial" or "component". Ticked means kept."""
        return self.page.get_by_label(f"Keep {kind} {label}", exact=True)

    def drop(self, kind, label):
        self.box(kind, label).uncheck()

    def keep(self, kind, label):
        self.box(kind, label).check()

    def save(self):
        """From any page. Gives the saved file, and each command's arguments after `pciml`."""
        if not self.page.locator("#save").count():
            self.follow(self.page.get_by_role("link", name="Save all choices"))
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Save the overrule file").press("Enter")
        file = Path("Downloads", download.value.suggested_filename).absolute()
        download.value.save_as(file)
        lines = self.page.inner_text("#command").splitlines()
        commands = [
            [word.replace("~/Downloads", str(file.parent)) for word in shlex.split(line)[1:]]
            for line in lines
        ]
        assert not self.faults
        return file, commands
