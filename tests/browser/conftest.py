"""Debian's Chromium, driven by its own chromedriver. Pages are opened from files alone."""

import base64
import io
import json
import os
import shutil

import pypdf
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

WIDE = (1280, 900)
READ_ROWS = """
return [...document.querySelectorAll(arguments[0] + " tbody tr")].map((tr) => ({
  ...Object.fromEntries([...tr.cells].map((cell) => [cell.className, cell.textContent.trim()])),
  name: tr.querySelector("bdi").textContent,
  kind: tr.className,
  depth: Number(tr.cells[0].style.getPropertyValue("--depth")),
}));
"""


def start_chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.exit("These tests need: apt-get install chromium chromium-driver", returncode=1)
    os.environ |= {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true"}
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in (
        "--headless",
        "--no-sandbox",  # CI runs as root, where the sandbox does not start
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Page:
    def __init__(self, driver, folder):
        self.driver, self.folder, self.urls = driver, folder, []

    def open(self, report, *, scripts=True, size=WIDE):
        path = self.folder / f"page-{len(self.urls)}.html"
        report.to_html(path)
        return self.open_file(path, scripts=scripts, size=size)

    def open_file(self, path, *, scripts=True, size=WIDE):
        self.command("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.command("Emulation.setEmulatedMedia", media="")
        self.resize(*size)
        self.urls.append(path.as_uri())
        self.driver.get(path.as_uri())
        return self

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.command("Emulation.setDeviceMetricsOverride", **metrics)

    def command(self, name, **parameters):
        return self.driver.execute_cdp_cmd(name, parameters)

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector="body"):
        return self.find(selector).text

    def rows(self, table="#tree"):
        return self.driver.execute_script(READ_ROWS, table)

    def names(self, table="#tree"):
        return [row["name"] for row in self.rows(table)]

    def click_row(self, name):
        self.find(f"#tree tbody tr:nth-child({self.names().index(name) + 1}) bdi").click()

    def sort(self, key):
        self.find(f"#tree thead .{key} button").click()

    def press(self, *keys):
        for key in keys:
            self.driver.switch_to.active_element.send_keys(key)

    def printed(self):
        """The text of each sheet of A4, and the PDF."""
        pdf = self.command("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)["data"]
        reader = pypdf.PdfReader(io.BytesIO(base64.b64decode(pdf)))
        return [" ".join(sheet.extract_text().split()) for sheet in reader.pages], reader

    def console(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self):
        events = (json.loads(x["message"])["message"] for x in self.driver.get_log("performance"))
        return {
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        }


@pytest.fixture(scope="session")
def driver():
    with start_chromium() as driver:
        yield driver


@pytest.fixture
def page(driver, tmp_path):
    """Every test also checks that the console stays empty and that nothing else is requested."""
    page = Page(driver, tmp_path)
    driver.get("about:blank")
    page.console(), page.requests()
    yield page
    assert page.console() == []
    assert page.requests() == set(page.urls)
