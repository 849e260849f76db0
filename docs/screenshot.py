"""Renew report.png from the demo's report: python docs/screenshot.py "$(regimerisk report)"."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

WIDTH = 1280


def main(report: Path) -> None:
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--no-sandbox"])
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200})
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("body.drawn")
        bottom = page.evaluate("document.querySelector('figure').getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 10}
        page.screenshot(path=Path(__file__).with_name("report.png"), clip=clip, full_page=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
