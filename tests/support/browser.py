"""Real Chromium, which can reach nothing but loopback."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

NO_BROWSER = (
    "The portal's browser tests need Chromium: run `.venv/bin/playwright install chromium`, "
    "install your system's chromium package, or set HOOKYARD_CHROMIUM to a browser's path."
)
# The browser can look up no names but these, which stand for the operator's own site and a stranger's.
OTHER_SITE, THIRD_SITE = "shop.test", "stranger.test"
FLAGS = [
    f"--host-resolver-rules=MAP {OTHER_SITE} 127.0.0.1, MAP {THIRD_SITE} 127.0.0.1, "
    "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--test-third-party-cookie-phaseout",
    "--disable-gpu",
    # This replaces Playwright's list. First what would use the network or change a URL, then the pages and
    # processes that Chromium would prepare for each window and no test uses.
    "--disable-features=MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,PreconnectToSearch,"
    "AimEnabled,LensOverlay,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,"
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,RenderDocument",
]
WIDE, PHONE = {"width": 1280, "height": 900}, {"width": 320, "height": 640}
# Describing what passed, and carrying it out of the browser, only takes time.
_VIOLATIONS = "axe.run({resultTypes: ['violations'], selectors: false}).then(results => results.violations)"

expect.set_options(timeout=30_000)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        found = [os.environ.get("HOOKYARD_CHROMIUM"), *on_path, Path(own).exists() and own]
        if not any(found):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_BROWSER)
        yield playwright.chromium.launch(executable_path=next(filter(None, found)), args=FLAGS)


@contextmanager
def tab(browser, *origins, complaints=(), **options):
    """Blocks requests to any other origin, and fails on those and on all else that the console reports."""
    seen = []

    def block(route):
        seen.append(f"a request to {route.request.url}")
        route.abort()

    with browser.new_context(**{"viewport": WIDE} | options) as context:
        context.route(lambda url: not url.startswith(tuple(f"{origin}/" for origin in origins)), block)
        context.set_default_timeout(90_000)  # A first page waits for two functions to start.
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and seen.append(message.text))
        page.on("pageerror", lambda error: seen.append(str(error)))
        yield page
    assert [text for text in seen if not any(known in text for known in complaints)] == []


def press(page, name, role="button"):
    page.get_by_role(role, name=name).first.click()


def faults_of(page):
    """What axe finds with everything unfolded, and whether the page is wider than the screen."""
    page.wait_for_load_state()
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    page.evaluate(Axe().axe_script)
    faults = [(page.url, each["id"], each["nodes"][0]["html"]) for each in page.evaluate(_VIOLATIONS)]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        faults.append((page.url, "wider than the screen"))
    return faults
