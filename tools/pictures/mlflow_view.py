"""Opens the main job's MLflow link in Chromium, checks it, and remakes the pictures of docs/mlflow.md.

    ./run python -m recycle.sweep +experiment=beta
    ./run python tools/pictures/mlflow_view.py outputs/beta

It needs chromium and chromedriver on the PATH. The server listens on 127.0.0.1 and is ended afterwards.
"""

import argparse
import io
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from PIL import Image
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from recycle.results import load_results
from recycle.tracking import Tracker
from recycle.tracking.backend import Backend

FIGURES = Path(__file__).resolve().parents[2] / "docs" / "figures"
PATIENCE_SECONDS = 60
BROWSER_FLAGS = (
    "--headless",
    "--disable-gpu",
    # Neither the browser nor the page may reach another machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
)


def link_of(folder: Path) -> str:
    """The part after the server's address, as the sweep prints it."""
    with Tracker.of_folder(folder) as tracker:
        tracker.mirror(load_results(folder))
        return "#" + tracker.wait().rpartition("#")[2]


@contextmanager
def server(output_dir: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        port = reserved.getsockname()[1]
    options = ["--backend-store-uri", Backend(output_dir).uri, "--port", str(port), "--workers", "1"]
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-m", "mlflow", "ui", *options]
    process = psutil.Popen(command, cwd=output_dir, env=os.environ | quiet, stdout=subprocess.DEVNULL)
    try:
        while not _listens(port):
            if process.poll() is not None:
                raise SystemExit("MLflow's server did not start")
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}/"
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def open_browser() -> webdriver.Chrome:
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        raise SystemExit("this needs chromium and chromedriver on the PATH")
    os.environ |= {"SE_OFFLINE": "true", "no_proxy": "localhost,127.0.0.1"}
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in BROWSER_FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def texts(browser: webdriver.Chrome, selector: str) -> list[str]:
    script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
    return browser.execute_script(script, selector)


def runs_in_first_chart(browser: webdriver.Chrome) -> int:
    script = "return document.querySelector('.js-plotly-plot')?.data?.map(line => line.name)"
    return len(set(filter(None, browser.execute_script(script) or [])))


def save(browser: webdriver.Chrome, name: str) -> None:
    time.sleep(2)  # The page fades its parts in.
    picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    without_menu = picture.crop((195, 0, picture.width, picture.height))
    without_menu.quantize(128, Image.Quantize.FASTOCTREE).save(FIGURES / name, optimize=True)
    print(FIGURES / name)


def resize(browser: webdriver.Chrome, width: int) -> None:
    screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def click(browser: webdriver.Chrome, component: str) -> None:
    browser.find_element(By.CSS_SELECTOR, f"[data-component-id$='{component}']").click()


def shows_costs(browser: webdriver.Chrome) -> bool:
    """Whether the difference and the cost can be read without scrolling."""
    script = """
        const cell = document.querySelector(`.ag-cell[col-id="${arguments[0]}"]`);
        const edge = document.querySelector('.ag-center-cols-viewport')?.getBoundingClientRect().right;
        return cell?.textContent.length > 0 && cell.getBoundingClientRect().right <= edge"""
    columns = "tags.`vs_baseline`", "metrics.`mean_cost`"
    return all(browser.execute_script(script, column) for column in columns)


def show_table(browser: webdriver.Chrome, wait: WebDriverWait) -> None:
    wait.until(shows_costs, "the link does not open on the costs")
    click(browser, "chat_panel.close")
    click(browser, "shared_view.override")
    browser.refresh()
    wait.until(shows_costs, "the columns are gone after a reload")
    save(browser, "mlflow-runs.png")
    browser.find_element(By.CSS_SELECTOR, ".ag-row a[href*='/runs/']").click()
    wait.until_not(shows_costs, "the run does not open")
    browser.back()
    wait.until(shows_costs, "the columns are gone after Back")


def show_traces(browser: webdriver.Chrome, wait: WebDriverWait) -> None:
    browser.find_element(By.XPATH, "//input[@value='CHART']/ancestor::label").click()
    wait.until(lambda _: runs_in_first_chart(browser) == 10, "the first runs' traces are not drawn")
    search = browser.find_element(By.CSS_SELECTOR, "input[placeholder^='metrics.rmse']")
    search.send_keys("params.`instance.beta` = '2'", Keys.ENTER)
    wait.until(lambda _: runs_in_first_chart(browser) == 3, "the filter does not leave three rivals")
    colours = browser.execute_script(
        "return document.querySelector('.js-plotly-plot').data.filter(line => line.name)"
        ".map(line => line.marker.color.slice(0, 7))"
    )
    if len(set(colours)) != 3:
        raise SystemExit(f"the three policies have the colours {colours}")
    save(browser, "mlflow-traces.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the main job's folder, such as outputs/beta")
    folder = parser.parse_args().folder.resolve()
    link = link_of(folder)
    with server(folder.parent) as address, open_browser() as browser:
        wait = WebDriverWait(browser, PATIENCE_SECONDS)
        resize(browser, 1440)
        browser.get(address + link)
        show_table(browser, wait)
        show_traces(browser, wait)


if __name__ == "__main__":
    main()
