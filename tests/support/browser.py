"""Headless Chromium, which reaches nothing but files and loopback."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = '</script><img src=x id=planted> **b** ![x](y) "&'


@contextmanager
def chromium():
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        yield browser
        browser.close()


@contextmanager
def new_page(browser):
    """A page with its own storage and clock. An error in a file's script fails the test."""
    with browser.new_context(viewport={"width": 1500, "height": 1000}, timezone_id="America/Lima") as context:
        page = context.new_page()
        page.route(lambda url: not url.startswith(("http://127.0.0.1", "file:")), lambda route: route.abort())
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        page.requests = []
        errors = []
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("pageerror", lambda error: page.url.startswith("file:") and errors.append(error))
        yield page
    assert not errors
