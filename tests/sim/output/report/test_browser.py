from decimal import Decimal

import pytest

from meterd.sim.output import write_result
from tests.browsing import HOSTILE, chromium
from tests.sim.output.results import street


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser, tmp_path):
    def show(result, width=1200, **options):
        write_result(result, tmp_path)
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield show
    for context in browser.contexts:
        context.close()


def open_everything(page):
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")


@pytest.mark.parametrize("width", [375, 820, 1200])
def test_nothing_overflows_sideways(show, width):
    page = show(street(HOSTILE, 7, price=40_000, void=(2,), name="W" * 120), width)
    open_everything(page)
    for view in ("view1", "view2"):
        page.locator(f"label[for={view}]").first.click()
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_names_stay_text_and_nothing_is_requested(show):
    # Without the page's content policy, which would hide a lapse in the escaping.
    page = show(street(HOSTILE, name=HOSTILE[0], currency=HOSTILE[1]), bypass_csp=True)
    open_everything(page)
    assert page.locator(".savings tbody th").all_inner_texts() == HOSTILE
    assert page.locator("script, img").count() == 0
    assert page.title().startswith(HOSTILE[0])
    assert page.requested == [page.url]


def test_a_household_reaches_its_statement_and_charts_without_javascript(show):
    page = show(street(), 375, java_script_enabled=False)
    page.get_by_role("link", name="no-3").click()
    *lines, balance = page.locator("#home-3 table").first.locator("td").all_inner_texts()
    assert sum(Decimal(line.replace("−", "-")) for line in lines) == Decimal(balance)
    home = page.locator(".home").nth(2)
    assert home.locator(".view1:visible").count() == 6
    home.get_by_text("Whole run").click()
    assert [home.locator(f".view{n}:visible").count() for n in (1, 2)] == [0, 6]


def test_printing_shows_every_home(show):
    page = show(street())
    shown = "[...document.querySelectorAll('.statement')].map(part => part.checkVisibility())"
    assert page.evaluate(shown) == [True, False, False]
    page.emulate_media(media="print")
    assert page.evaluate(shown) == [True, True, True]


def test_a_link_opens_a_home_in_a_large_community(show):
    page = show(street(52, 1), java_script_enabled=False)
    assert page.locator("#homes > .group > summary").all_inner_texts()[-1] == "no-51 to no-52"
    page.get_by_text("All 52 homes, one by one").click()
    page.get_by_role("link", name="no-40").click()
    assert page.locator(".statement:visible").get_attribute("id") == "home-40"
