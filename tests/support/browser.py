"""Debian's Chromium and Firefox, driven by Selenium."""

import os
import shutil
from contextlib import contextmanager

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --window-size=1500,1500 "
    "--disable-background-networking --disable-component-update --no-proxy-server"
)


def _programs(*names):
    found = [shutil.which(name) for name in names]
    if not all(found):
        pytest.skip(f"needs {' and '.join(names)}")
    return found


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = _programs("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in _FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.chrome.service.Service(driver)
    with webdriver.Chrome(options=options, service=service) as window:
        yield window


@contextmanager
def firefox():
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = _programs("firefox-esr", "geckodriver")
    options = webdriver.FirefoxOptions()
    options.binary_location = os.path.realpath(browser)
    options.add_argument("-headless")
    # It looks up no name, and so reaches no other host.
    options.set_preference("network.dns.disabled", True)
    options.set_preference("network.proxy.type", 0)
    service = webdriver.firefox.service.Service(driver, log_path=os.devnull)
    with webdriver.Firefox(options=options, service=service) as window:
        yield window
