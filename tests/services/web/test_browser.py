"""The console in Chromium: the one on PATH, or the one that POTLINE_TEST_CHROMIUM names."""

import json
import os
import re
import shutil
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from services.web.console.view import link
from tests.services.web.plant import IN_EFFECT, KG_IN_30_S, LINE, LINE_NAME, POTS, bearer, scans, served, token
from tests.works import START, reading

playwright = pytest.importorskip("playwright.sync_api", reason="The browser tests need Playwright, of the test extra")
expect = playwright.expect
expect.set_options(timeout=30_000)

PAGES = ("/", "/potline", "/stacks", "/alerts", "/inventory", "/records", "/imports", "/health")


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := os.environ.get("POTLINE_TEST_CHROMIUM") or next(found, None)):
        pytest.skip("The browser tests need Chromium: install it, or set POTLINE_TEST_CHROMIUM to its path")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def service(smelter):
    with served(smelter) as running:
        yield running


@pytest.fixture
def page(browser, service):
    """Its `complaints` are its errors, its dialogs, and its requests to anywhere but the service."""
    address, _ = service
    with browser.new_context(base_url=address, locale="en-CA", timezone_id="Asia/Tokyo") as context:
        page = context.new_page()
        page.complaints = complaints = []
        page.on("console", lambda message: message.type in ("error", "warning") and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: (complaints.append("a dialog"), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(address) or complaints.append(request.url))
        yield page


def ahead():
    """Far enough that scans up to it stay fresh on a slow machine."""
    return datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=25)


def test_an_operator_sees_an_effect_acknowledges_it_enters_a_record_and_downloads_a_report(smelter, page):
    gateway = bearer(token(smelter, "gateway", "send"))
    page.goto(link("/potline", source=LINE))
    page.get_by_label("Token").fill(token(smelter, "engineer", "manage"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(LINE_NAME)
    expect(page.locator(".map .missing")).to_have_count(len(POTS))

    end = ahead()
    assert page.request.post("/api/v1/readings", data=scans(end, range(-30, 0), IN_EFFECT), headers=gateway).ok
    expect(page.locator(".map .effect")).to_have_text(f"<b>3</b>30 s{KG_IN_30_S} kg")
    expect(page.locator(".area-trace .series.volts")).to_be_attached()

    page.get_by_text("1 to acknowledge").click()
    page.get_by_label("Note").fill("Crew <sent>")
    smelter.send(scans(end, range(2)))
    expect(page.get_by_text("Resolved")).to_be_visible()
    expect(page.get_by_label("Note")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_text("Acknowledged by engineer")).to_contain_text("Crew <sent>")

    page.goto(link("/records", source=LINE, period="2025-03"))
    page.get_by_label("Aluminium tapped").fill("1 000,5")
    page.get_by_role("button", name="Save the record").click()
    expect(page.get_by_role("status")).to_contain_text("saved")

    page.goto("/inventory?year=2025")
    with page.expect_download() as json_report:
        page.get_by_role("link", name="JSON").click()
    assert json.loads(json_report.value.path().read_text())["aluminium_t"] == 1000.5
    with page.expect_download() as report:
        page.get_by_role("link", name="PDF").click()
    assert report.value.path().read_bytes().startswith(b"%PDF")
    page.get_by_role("row").filter(has_text="Anode consumption").get_by_role("link").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(LINE_NAME)
    page.goto("/api/v1/inventory/2025?format=html")
    assert page.locator("img[src=x]").count() == 0
    assert page.complaints == []


def test_every_page_fits_a_phone_in_french_with_no_error(smelter, page):
    smelter.send(scans(ahead(), range(-30, 0), IN_EFFECT))
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto("/")
    page.get_by_role("link", name="Français").click()
    for path in PAGES:
        page.goto(path)
        expect(page.locator("[data-part]:empty")).to_have_count(0)
        assert page.evaluate("[document.documentElement.lang, document.documentElement.scrollWidth]") == ["fr-CA", 390]
    assert page.complaints == []


def test_the_keyboard_reaches_a_pot_and_keeps_its_place_while_the_map_changes(smelter, page):
    page.goto("/potline")
    page.locator(".map [tabindex='0']").focus()
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    smelter.send(scans(ahead(), range(-30, 0), IN_EFFECT))
    expect(page.locator(".map .effect")).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Pot 4/..")


def test_a_file_is_uploaded_previewed_and_imported(smelter, page):
    page.goto("/imports")
    content = b"time,gas\n03/04/2025 10:00,5\n04/04/2025 10:00,9\n"
    page.get_by_label("File").set_input_files({"name": "<u>a&b.csv", "mimeType": "text/csv", "buffer": content})
    page.get_by_role("button", name="Upload and preview").click()
    page.get_by_label("Dates").select_option("dmy")
    page.get_by_role("button", name="Preview again").click()
    confirm = page.get_by_role("button", name="Import these readings")
    expect(confirm).to_be_enabled()
    page.get_by_label("Dates").select_option("mdy")
    expect(confirm).to_be_disabled()
    page.get_by_role("button", name="Preview again").click()
    confirm.click()
    expect(page.get_by_role("listitem").filter(has_text="<u>a&b.csv")).to_contain_text("Stored: 2")
    assert smelter.query("SELECT extract(month FROM min(time)) FROM reading") == [(3,)]
    assert page.complaints == []


def test_a_lost_connection_is_announced_until_it_is_back(page):
    page.goto("/potline")
    expect(page.locator(".status time")).to_be_visible()
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_have_text(re.compile(r"Connection lost\..* \d\d:\d\d:\d\d"))
    expect(page.locator(".area-map")).to_have_attribute("data-frozen", "Not updating")
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_be_hidden()


class OtherSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_a_page_of_another_origin_can_neither_post_nor_read(smelter, page, service):
    with ThreadingHTTPServer(("127.0.0.1", 0), OtherSite) as other:
        threading.Thread(target=other.serve_forever, args=(0.02,), daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    tries = """async ([address, body]) => {
        await fetch(address + "/api/v1/readings", {method: "POST", mode: "no-cors", body}).catch(() => {});
        return fetch(address + "/api/v1/alerts").then(() => "read", () => "refused");
    }"""
    assert page.evaluate(tries, [service[0], json.dumps(reading("meter_reading", "gas", START, value=1))]) == "refused"
    assert smelter.query("SELECT count(*) FROM reading") == [(0,)]
