"""A page in a headless Chromium or Firefox, with the same few controls for both.

Both are the system's own browsers. Playwright drives Chromium, and Mozilla's Marionette Firefox.
"""

import shutil
import time
import warnings
from contextlib import contextmanager

import pytest

SECONDS = 120
QUIET_CHROMIUM = ["--disable-quic", "--disable-gpu"]


def installed(*names):
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import Error, sync_playwright

    path = installed("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
        except Error:
            pytest.skip("needs Chromium on the PATH, or `playwright install chromium`")
        yield browser
        browser.close()


def until(found):
    """What `found` returns, once that is true."""
    deadline = time.monotonic() + SECONDS
    while not (result := found()):
        assert time.monotonic() < deadline, "the page never got there"
        time.sleep(0.05)
    return result


class ChromiumPage:
    def __init__(self, page):
        self._page = page

    def open(self, address):
        self._page.goto(address)

    def value(self, expression):
        return self._page.evaluate(expression)

    def click(self, selector):
        self._page.locator(selector).first.click()

    def type(self, selector, text):
        self._page.locator(selector).first.fill(text)

    def press_home(self, selector):
        self._page.locator(selector).first.press("Home")

    def choose(self, selector, place):
        self._page.locator(selector).first.select_option(index=place)

    def point_at(self, x, y):
        self._page.mouse.move(x, y)

    def download(self, selector, name):
        with self._page.expect_download(timeout=1000 * SECONDS) as download:
            self.click(selector)
        assert download.value.suggested_filename == name
        return download.value.path().read_bytes()


class FirefoxPage:
    def __init__(self, marionette, downloads):
        self._marionette, self._downloads = marionette, downloads

    def _element(self, selector):
        return self._marionette.find_element("css selector", selector)

    def open(self, address):
        self._marionette.navigate(address)

    def value(self, expression):
        return self._marionette.execute_script(f"return {expression}", sandbox=None)

    def click(self, selector):
        self._element(selector).click()

    def type(self, selector, text):
        field = self._element(selector)
        field.clear()
        field.send_keys(text)

    def press_home(self, selector):
        from marionette_driver.keys import Keys

        self._element(selector).send_keys(Keys.HOME)

    def choose(self, selector, place):
        self.click(f"{selector} option:nth-child({place + 1})")

    def point_at(self, x, y):
        mouse = self._marionette.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(round(x), round(y)).perform()

    def download(self, selector, name):
        path = self._downloads / name
        self.click(selector)
        # Firefox first makes an empty file, and moves the finished one onto it.
        until(lambda: path.exists() and path.stat().st_size and not any(path.parent.glob("*.part")))
        content = path.read_bytes()
        path.unlink()
        return content


@contextmanager
def chromium_page(folder):
    with chromium() as browser:
        yield ChromiumPage(browser.new_page(offline=True, viewport={"width": 1200, "height": 800}))


@contextmanager
def firefox_page(folder):
    if not (path := installed("firefox-esr", "firefox")):
        pytest.skip("needs Firefox on the PATH")
    preferences = {
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder),
        "browser.download.useDownloadDir": True,
        "browser.download.alwaysOpenPanel": False,
        # Firefox itself is to reach no host.
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    options = {"headless": True, "prefs": preferences, "gecko_log": str(folder / "firefox.log")}
    with warnings.catch_warnings():
        # Marionette's own deprecations and unclosed files are not ours to mend.
        warnings.simplefilter("ignore")
        driver = pytest.importorskip("marionette_driver.marionette")
        marionette = driver.Marionette(bin=path, port=0, **options)
    try:
        marionette.start_session()
        marionette.set_window_rect(width=1200, height=900)
        yield FirefoxPage(marionette, folder)
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            marionette.cleanup()
