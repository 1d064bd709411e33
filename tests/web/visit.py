"""A visit to the page in Chromium, by keyboard, with the checks that hold for every screen."""

import re
import shutil
from urllib.parse import urljoin

import pytest

PHONE = 375
WORK = 120_000  # milliseconds; a first run compiles
# All of a screen's text, folded or not, apart from the command that it offers to copy.
WORDS = """() => {
    const main = document.querySelector("main").cloneNode(true);
    main.querySelectorAll("pre, script, style").forEach((part) => part.remove());
    return main.textContent;
}"""


class Visit:
    def __init__(self, page, address):
        self.page, self.problems = page, []
        page.set_default_timeout(WORK)
        page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        # Listen from the start: on a busy machine, a key may be pressed before a new listener counts.
        page.on("filechooser", lambda chooser: None)
        own = (urljoin(address, "/"), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or self.problems.append(request.url))
        page.goto(address)

    def sees(self, heading):
        """Wait for a screen, and check what holds for all of them."""
        from axe_playwright_python.base import AXE_SCRIPT

        self.page.get_by_role("heading", level=1, name=heading).wait_for(state="attached")
        self.page.wait_for_load_state()
        for frame in self.page.frames:
            frame.wait_for_function("() => !document.querySelector('.chart[data-state=drawing]')")
            frame.evaluate(AXE_SCRIPT)
            found = frame.evaluate("axe.run({iframes: false, resultTypes: ['violations']})")["violations"]
            assert [
                (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
            ] == []
            assert frame.evaluate("document.documentElement.scrollWidth") <= PHONE
            assert re.findall(r".{0,40}(?<!\S)--[a-z].{0,40}", frame.evaluate(WORDS)) == []
            assert frame.locator("main img").count() == 0
        assert self.problems == []

    def tab_to(self, target):
        for _ in range(80):
            self.page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"The keyboard does not reach {target}")

    def press(self, text):
        self.tab_to(self.page.locator("a, button, summary").filter(has_text=text).first)
        self.page.keyboard.press("Enter")

    def type(self, label, text):
        self.tab_to(self.page.get_by_label(label).first)
        self.page.keyboard.type(text)

    def choose(self, file):
        self.tab_to(self.page.locator("[name=file]"))
        with self.page.expect_file_chooser() as chooser:
            self.page.keyboard.press("Space")
        chooser.value.set_files(file)

    def download(self, text, folder):
        with self.page.expect_download() as download:
            self.press(text)
        return shutil.copy(download.value.path(), folder / download.value.suggested_filename)

    def paste(self, label, text):
        """As from a spreadsheet, into the field with this label."""
        self.page.get_by_label(label, exact=True).evaluate(
            """(cell, text) => {
                const clipboardData = new DataTransfer();
                clipboardData.setData("text", text);
                cell.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
            }""",
            text,
        )

    def capacities(self):
        """The cells of the table that are filled in, by their labels."""
        cells = self.page.locator(".sheet td input").evaluate_all(
            "cells => cells.map(c => [c.ariaLabel, c.value])"
        )
        return {label: value for label, value in cells if value}

    @property
    def report(self):
        return self.page.frame_locator("iframe").locator("main").inner_text()
