"""Debian's Chromium, and the consoles of real `wrsn` processes to open in it."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

LAPTOP = {"viewport": {"width": 1366, "height": 720}}
PHONE = {
    "viewport": {"width": 375, "height": 667},
    "device_scale_factor": 2,
    "has_touch": True,
    "is_mobile": True,
}
PATIENCE_MS = 90_000
_OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-quic")


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="pip install playwright")
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if program is None:
        pytest.skip("needs Chromium on the PATH, or its path in $CHROMIUM")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=[*_OFFLINE, "--disable-gpu"])


@contextmanager
def opened(browser, link, screen=LAPTOP):
    """The page, which must throw no error, open no dialog and fetch nothing from elsewhere."""
    context = browser.new_context(**screen)
    context.set_default_timeout(PATIENCE_MS)
    page, trouble = context.new_page(), []
    here = (link.partition("?")[0], "data:")
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda asked: asked.url.startswith(here) or trouble.append(asked.url))
    page.on("console", lambda said: "Security Policy" in said.text and trouble.append(said.text))
    try:
        page.goto(link)
        yield page
    finally:
        context.close()
        assert not trouble, trouble


def link_of(process):
    pattern = r"http://127\.0\.0\.1:\d+/\?token=\S+(?=\n)"
    return process.until(lambda: re.search(pattern, process.output))[0]


def on_screen(page, x, y):
    u, v = page.evaluate("([x, y]) => (wrsn.map ?? wrsn.monitor.map).toScreen(x, y)", [x, y])
    box = page.locator("#map").bounding_box()
    return box["x"] + u, box["y"] + v
