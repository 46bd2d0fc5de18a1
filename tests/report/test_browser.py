"""The report's pages in a real browser that can reach no network."""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from recycle.report.charts.explorer import explorer
from recycle.report.items import Section, Table
from recycle.report.output.html_page import write_page
from recycle.report.sections import sections_of
from recycle.report.view import View
from tests.report.made_up import crossed, first_part, made_up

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
    prefix = ["unshare", "--net"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        return binary
    script = folder / "chromium"
    script.write_text(f'#!/bin/sh\nexec {shlex.join([*prefix, binary])} "$@"\n')
    script.chmod(0o755)
    return str(script)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    binary = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("these tests need chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = without_network(binary, tmp_path_factory.mktemp("browser"))
    for flag in ("--headless", "--disable-gpu", "--remote-debugging-pipe", *OFFLINE):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it.
    options.add_argument("--window-size=1200,1200")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SE_OFFLINE", "true")
        patch.setenv("no_proxy", "localhost,127.0.0.1")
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


def test_a_policy_without_the_key_is_a_level_line_and_back_keeps_the_choices(tmp_path, browser):
    points = crossed({"instance.beta": [1, 2], "policy": ["stm"], "policy.horizon": [1, 3]})
    points += crossed({"instance.beta": [1, 2], "policy": ["sts"], "policy.horizon": [None]})
    results = made_up(
        tmp_path,
        points,
        lambda values: {"routing_cost": 100 * values["instance.beta"] + (values["policy.horizon"] or 50)},
    )
    write_page(tmp_path / "page.html", "", [Section("Results", [explorer(first_part(results))])])
    (tmp_path / "other.html").write_text("<p>Elsewhere")
    browser.get((tmp_path / "page.html").as_uri())
    choose(browser, "axis", "Horizon (periods)")
    choose(browser, "instance.beta", "2")

    browser.get((tmp_path / "other.html").as_uri())
    browser.back()
    assert Select(browser.find_element(By.NAME, "instance.beta")).first_selected_option.text == "2"
    script = "return document.querySelector('.plot').data.map((t) => [t.name, t.line.color, t.x, t.y])"
    assert browser.execute_script(script) == [
        ["STM", "#000000", [1, 3, None], pytest.approx([201, 203, None])],
        ["STS", "#0072B2", [1, 3, None], pytest.approx([250, 250, None])],
    ]


def test_no_table_is_cut_on_any_screen(tmp_path, browser):
    points = crossed({"instance.vehicle_capacity": [5, 10], "policy": ["stm", "a_policy_of_my_own"]})
    costs = np.random.default_rng(0).normal(48_000, 3000, 20).tolist()
    results = made_up(
        tmp_path,
        points,
        lambda values: {"routing_cost": costs[:: 1 if values["policy"] == "stm" else -1]},
        risk=0.5,
    )
    tables = [
        replace(each, folded=False) for each in sections_of(results)[0].items if isinstance(each, Table)
    ]
    write_page(tmp_path / "page.html", "", [Section("Results", tables)])
    browser.get((tmp_path / "page.html").as_uri())
    for width in (320, 390, 600, 800, 1440):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        boxes = "[...document.querySelectorAll('html, .rows')]"
        assert not browser.execute_script(f"return {boxes}.some((e) => e.scrollWidth > e.clientWidth)"), width
    assert all(each.is_displayed() for each in browser.find_elements(By.CSS_SELECTOR, ".head"))
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
