import shutil

import pytest
from territories import territory

from fairtariff import compare_tariffs, write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SECTIONS = ["findings", "prices", "bills", "winners", "burden", "map", "health", "assumptions", "certificate"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs Chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


def opened(browser, comparison, path, width):
    """The page with every fold open, once it is seen to need nothing and to fit the screen."""
    requests, complaints = [], []
    write_report(comparison, path)
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    page.set_default_timeout(600_000)  # only a page that hangs takes this long, even on a busy machine
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    for summary in page.locator("summary").all():
        summary.click()
    page.evaluate("scrollTo(0, 0)")

    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.eval_on_selector_all("a", "all => all.filter(a => !document.querySelector(a.hash))") == []
    assert page.locator("#findings h3").first.bounding_box()["y"] < 800
    assert page.locator("script, img, u, b:not(.track b), svg:not([aria-label], [aria-hidden])").count() == 0
    return page


@pytest.fixture(scope="module")
def large_bills():
    """A smelter pays millions a month, beside homes."""
    smelter = {"class": "industrial and transportation", "kwh_per_year": 2e8}
    homes = {"count": 250_000, "kwh_per_year": 8000, "income_usd_per_year": 40_000}
    return compare_tariffs(
        territory([homes, smelter], import_limit_mw=1e3, capital_usd=4e8), tariffs=["flat"]
    )


def sections(page):
    return page.eval_on_selector_all("section", "all => all.map(one => one.id)")


@pytest.mark.slow_except("320")
@pytest.mark.parametrize("width", [320, 1280])
def test_the_report_opens_offline_fits_the_screen_and_keeps_names_as_text(
    browser, comparison, tmp_path, width
):
    page = opened(browser, comparison, tmp_path / "report.html", width)
    assert sections(page) == SECTIONS
    assert page.inner_text("h1").endswith("<script>alert(1)</script>")
    assert "50% & <b>_x" in page.inner_text("#bills")
    assert '"><img src=x>' in page.inner_text("#map")

    shapes = [shape.bounding_box() for shape in page.locator(".map use").all()]
    assert len(shapes) == 3 * 2 and all(shape["width"] > 20 for shape in shapes)


@pytest.mark.slow_except("320")
@pytest.mark.parametrize("width", [320, 1280])
def test_so_does_the_report_of_a_rate_case(browser, rate_case, tmp_path, width):
    page = opened(browser, rate_case, tmp_path / "report.html", width)
    assert sections(page) == [
        *("findings", "rate", "typical", "winners", "plans", "frontier", "elasticity", "revenue"),
        *("subsidies", "assumptions", "certificate"),
    ]
    for section in ("findings", "typical", "winners", "revenue", "subsidies"):
        assert "50% & <b>_x" in page.inner_text(f"#{section}")
        assert "tier <img src=x>" in page.inner_text(f"#{section}")
    assert "<i>frozen" in page.inner_text("#plans") and "<u>" in page.inner_text("#assumptions")

    field = page.locator("#frontier .field").bounding_box()
    marks = {mark.inner_text(): mark.bounding_box() for mark in page.locator(".field .key").all()}
    assert sorted(" ".join(marks).split()) == ["A", "B", "C", "D"]
    assert all(-1 <= box["x"] + box["width"] / 2 - field["x"] <= field["width"] + 1 for box in marks.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["comparison", "rate_case", "whole_help_case", "large_bills"])
@pytest.mark.parametrize(("media", "width"), [("screen", 1000), ("print", 680)])
def test_every_table_fits_a_window_and_a_printed_page(browser, request, tmp_path, name, media, width):
    """An A4 page with margins of 15 mm is 680 pixels wide."""
    page = opened(browser, request.getfixturevalue(name), tmp_path / "report.html", width)
    page.emulate_media(media=media)
    overflows = "all => all.map(one => one.offsetWidth - one.parentElement.clientWidth)"
    widths = page.eval_on_selector_all("table", overflows)
    assert len(widths) > 5 and max(widths) <= 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_gap_against_the_budget_is_drawn_among_the_findings(browser, help_case, tmp_path):
    page = opened(browser, help_case, tmp_path / "report.html", 320)
    lines = [line.bounding_box() for line in page.locator("#findings polyline").all()]
    assert len(lines) == 3 and all(line["width"] > 100 and line["height"] > 20 for line in lines)
