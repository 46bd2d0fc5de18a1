"""The explorer in a real browser that can reach no network."""

import re
import shlex
import shutil
import subprocess

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from recycle.report.charts.explorer import explorer
from recycle.report.items import Section
from recycle.report.output.html_page import write_page
from recycle.report.view import View
from tests.report.made_up import crossed, made_up

HOSTILE = "</script><b>x</b><img src=x onerror=alert(1)>"
GRID = {
    "instance.beta": [1, 2, 3],
    "instance.loss_cov": [0, 0.25],
    "instance.supply": ["normal", HOSTILE],
    "policy": ["stm", "sts"],
}
OFFLINE = (
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-features=MediaRouter,OptimizationHints",
)


def without_network(binary, folder):
    """Where the system allows it, the browser gets a network namespace of its own, with nothing in it."""
    for prefix in (["unshare", "--net"], ["unshare", "--net", "--map-root-user"]):
        if shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            script = folder / "chromium"
            script.write_text(f'#!/bin/sh\nexec {shlex.join([*prefix, binary])} "$@"\n')
            script.chmod(0o755)
            return str(script)
    return binary


@pytest.fixture
def browser(tmp_path, monkeypatch):
    binary = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("the explorer's test needs chromium and chromedriver on the PATH")
    monkeypatch.setenv("SE_OFFLINE", "true")
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    options = webdriver.ChromeOptions()
    options.binary_location = without_network(binary, tmp_path)
    for flag in ("--headless", "--no-sandbox", "--disable-gpu", "--remote-debugging-pipe", *OFFLINE):
        options.add_argument(flag)
    options.add_argument("--window-size=1200,1200")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def cost(values):
    extra = (400 if values["instance.supply"] == HOSTILE else 0) + (2500 if values["policy"] == "sts" else 0)
    return {"routing_cost": 1000.25 / values["instance.beta"] + 3000 * values["instance.loss_cov"] + extra}


def choose(browser, name, option):
    Select(browser.find_element(By.NAME, name)).select_by_visible_text(option)


def hover(browser, series, point):
    """The lines of the label that appears."""
    trace = browser.find_elements(By.CSS_SELECTOR, ".scatterlayer .trace")[series]
    ActionChains(browser).move_to_element(trace.find_elements(By.CSS_SELECTOR, ".point")[point]).perform()
    lines = WebDriverWait(browser, 60, 0.1).until(lambda _: texts(browser, ".hovertext .line"))
    return dict(line.split(": ", 1) for line in lines)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
    return browser.execute_script(script, selector)


def test_a_reader_picks_an_axis_filters_and_reads_a_value_of_the_table(tmp_path, browser):
    results = made_up(tmp_path, crossed(GRID), cost)
    section = Section("Results", [explorer(View(results, results.manifest.parts[0]))])
    write_page(tmp_path / "page.html", HOSTILE, [section])
    browser.get((tmp_path / "page.html").as_uri())
    assert texts(browser, ".count") == ["Showing 6 of 24 configurations."]

    choose(browser, "axis", "Loss volatility (coefficient of variation)")
    choose(browser, "instance.beta", "3")
    choose(browser, "instance.supply", HOSTILE)
    assert texts(browser, ".count") == ["Showing 4 of 24 configurations."]
    label = hover(browser, series=1, point=1)
    assert (label["Policy"], label["Law of supply"]) == ("STS", HOSTILE)
    summary = pd.read_parquet(tmp_path / "summary.parquet").set_index(list(GRID))
    expected = summary.loc[(3, 0.25, HOSTILE, "sts"), ["mean_cost", "ci_low", "ci_high"]]
    shown = re.findall(r"[\d.]+", label["Mean total cost (EUR)"].replace(",", ""))
    assert list(map(float, shown)) == pytest.approx(expected.tolist(), abs=0.005)

    choose(browser, "axis", "Law of supply")
    choose(browser, "colour", "Law of supply")
    assert texts(browser, ".xtick") == texts(browser, ".legendtext") == ["normal", HOSTILE]
    assert texts(browser, "b, img") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
