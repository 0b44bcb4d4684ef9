"""The page of `twcat serve`, in Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from serving import serving

from support import EXAMPLE, read_csv, write_csv
from tables import QUICK

OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server"
)
MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        skip_or_fail = pytest.fail if os.environ.get("CI") else pytest.skip
        skip_or_fail("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    no_hosts = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for flag in (*OFFLINE.split(), *as_root, no_hosts, f"--user-data-dir={tmp_path / 'profile'}"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


def test_typing_shows_categories_and_words_as_text(twcat, browser):
    rows = read_csv(EXAMPLE)
    labels = [MARKUP if row["label"] == "delivery" else row["label"] for row in rows]
    twcat("train", write_csv("t.csv", [row["text"] for row in rows], labels), "-o", "m", *QUICK)

    def shown(selector):
        def found(_):
            return [x for x in browser.find_elements(By.CSS_SELECTOR, selector) if x.is_displayed()]

        return WebDriverWait(browser, 30, 0.05).until(found)

    with serving("m", token="open") as server:
        browser.set_window_size(375, 700)
        browser.get(f"http://127.0.0.1:{server.port}/")
        shown("#token")[0].send_keys("open")
        shown("textarea")[0].send_keys(f"Where is my parcel? {MARKUP}")
        WebDriverWait(browser, 30, 0.05).until(
            lambda _: "parcel" in browser.find_element(By.ID, "terms").text
        )
        categories = browser.find_element(By.ID, "categories").text
        assert categories.startswith(MARKUP) and categories.count("%") == 4
        assert not browser.find_elements(By.TAG_NAME, "img") and browser.title == "twcat"
        assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        fetched = browser.execute_script("return performance.getEntriesByType('resource')")
        assert fetched and all(f"127.0.0.1:{server.port}/" in entry["name"] for entry in fetched)
