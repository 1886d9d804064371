import datetime
from dataclasses import replace
from decimal import Decimal

import pytest

from meterd.home.day import Day
from meterd.node.config.model import Web
from tests.browsing import HOSTILE, chromium
from tests.node.view import nodes

CONTRAST = """() => {
  const light = colour => {
    const [r, g, b] = colour.match(/[\\d.]+/g).map(v => v / 255)
      .map(v => v <= .04045 ? v / 12.92 : ((v + .055) / 1.055) ** 2.4);
    return .2126 * r + .7152 * g + .0722 * b + .05;
  };
  const behind = node => {
    const colour = getComputedStyle(node).backgroundColor;
    return colour == 'rgba(0, 0, 0, 0)' ? behind(node.parentElement) : colour;
  };
  const worded = [...document.body.querySelectorAll('*')].filter(node => node.textContent.trim());
  return Math.min(...worded.map(node => {
    const ratio = light(getComputedStyle(node).color) / light(behind(node));
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser, serve):
    def show(parts, width=390, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.requested, page.complaints, page.root = [], [], serve(parts)
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("console", lambda message: page.complaints.append(message.text))
        page.goto(page.root)
        return page

    yield show
    for context in browser.contexts:
        context.close()


def with_config(parts, **changes):
    return replace(parts, config=replace(parts.config, **changes))


def amounts(cells):
    return [Decimal(text.replace("−", "-")) for text in cells.all_inner_texts()]


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (1200, "light")])
def test_every_page_fits_is_legible_and_loads_nothing_from_elsewhere(show, width, scheme):
    parts = replace(nodes.member(), authority=nodes.authority().authority)
    parts = replace(with_config(parts, name="W" * 120), problems={"disk": "/var" * 40})
    page = show(parts, width, color_scheme=scheme)
    for name in ("Statements", "Chain", "Today"):
        page.get_by_role("link", name=name).click()
        page.wait_for_load_state()
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(CONTRAST) >= 4.5  # WCAG 2, level AA
    assert all(url.startswith(page.root) for url in page.requested)
    assert page.complaints == []


def test_users_text_stays_text(show):
    # Without the content policy, which would hide a lapse in the escaping.
    parts = with_config(nodes.member(), name=HOSTILE[0], currency=HOSTILE[1])
    page = show(replace(parts, problems={"clock": HOSTILE[1] + HOSTILE[2]}), bypass_csp=True)
    for path in ("/", "/statements", "/chain"):
        page.goto(page.root + path)
        assert page.locator("h1").inner_text() == HOSTILE[0]
        assert page.locator(".note").inner_text().endswith(HOSTILE[1] + HOSTILE[2])
        assert page.locator("script, img").count() == 0


def test_today_shows_the_plan_against_the_meter_and_marks_estimates(show):
    parts = nodes.member()
    page = show(parts, java_script_enabled=False)
    legend = page.locator("#today figure").first.locator("li")
    assert legend.all_inner_texts() == ["Measured", "Estimated", "Planned"]
    page.get_by_text("Today in numbers").click()
    rows = page.locator("#today tbody tr")
    assert rows.filter(has_text="est.").locator("th").all_inner_texts() == ["09:00", "10:00"]
    measured = parts.living.history.day(nodes.TODAY)
    [shown] = amounts(rows.nth(15).locator("td").nth(1))
    assert float(shown) == round(measured.import_kwh[15] - measured.export_kwh[15], 2)
    assert rows.nth(20).locator("td").all_inner_texts()[1:3] == ["–", "0.310"]
    assert "sells them" in page.locator("#tomorrow").inner_text()
    assert page.get_by_role("button", name="Do not trade tomorrow").count() == 0


def test_a_household_logs_in_and_makes_choices_without_javascript(show):
    parts, woken = nodes.standalone(web=Web(port=0, password="secret")), []
    parts.wake, cycle = lambda: woken.append(True), parts.living.cycle
    login = {"username": "", "password": "secret"}
    page = show(parts, java_script_enabled=False, http_credentials=login)
    assert page.get_by_role("button").all_inner_texts() == ["We are away", "Charge the battery now"]
    page.get_by_role("button", name="We are away").click()
    page.get_by_role("button", name="We are back").wait_for()
    assert (cycle.choices.away, woken) == (True, [True])
    page.get_by_role("button", name="We are back").click()
    page.get_by_role("button", name="We are away").wait_for()
    assert not cycle.choices.away
    cycle.sense(nodes.NOW, replace(cycle.sensed, battery_kwh=nodes.HOME.battery.capacity_kwh))
    page.get_by_role("button", name="Charge the battery now").click()
    assert "The battery is full already." in page.get_by_role("alert").inner_text()


def test_a_member_sits_out_tomorrow(show):
    parts = nodes.first_start()
    nodes.start_trading(parts, nodes.member().config.community)
    page = show(parts, java_script_enabled=False)
    page.get_by_role("button", name="Do not trade tomorrow").click()
    page.get_by_role("button", name="Trade tomorrow", exact=True).wait_for()
    assert parts.living.cycle.choices.sit_out == nodes.TOMORROW.date


def test_statements_add_up_and_the_grid_series_is_saved(show):
    page = show(nodes.member(), java_script_enabled=False)
    page.get_by_role("link", name="Statements").click()
    page.locator("#lines").wait_for()
    *lines, total = amounts(page.locator("#lines td"))
    assert len(lines) > 4
    assert abs(sum(lines) - total) <= Decimal("0.005") * len(lines)
    assert total == round(sum(s.bill.total for s in nodes.member().living.cycle.statements()), 2)
    with page.expect_download() as saved:
        page.get_by_role("link", name="Download the grid series").click()
    assert saved.value.suggested_filename == "grid-2025-06.csv"
    page.get_by_role("link", name="May 2025").click()
    page.get_by_text("There is no statement for this month").wait_for()


def test_an_authority_shows_the_transaction_that_a_meter_shows_as_its_own(show):
    meter, authority = show(nodes.member()), show(nodes.authority(), 1200)
    meter.get_by_role("link", name="Chain").click()
    own = meter.locator("#own tbody tr").first
    assert own.locator("th").inner_text() == "Commit to trades"
    assert own.locator("td").last.inner_text() == "confirmed"
    title = own.locator("code").get_attribute("title")
    listed = authority.locator(f"#blocks details[open] tr:has([title='{title}'])")
    assert listed.locator("td").last.inner_text() == "done"
    assert authority.locator("#committee tbody tr").count() == 3


def test_a_first_start_says_what_is_missing(show):
    page = show(nodes.first_start())
    assert "Check what publishes its readings" in page.locator(".note").inner_text()
    assert "no plan for this day yet" in page.locator("#today").inner_text()
    assert page.locator("figure").count() == 0


def test_the_day_on_which_the_clocks_go_back_has_all_its_slots(show):
    day = Day(datetime.date(2025, 10, 26), nodes.FIRST.zone, 15)
    dwelling = replace(nodes.config().dwelling, tariff=nodes.flat_tariff)
    config = nodes.config(slot_minutes=15, dwelling=dwelling)
    house = nodes.MeteredHouse(config, lambda _: (0.4, 0, 15), day.start.timestamp())
    house.run(day.start.timestamp() + 5 * 3600)
    page = show(nodes.parts_of(house, house.now))
    starts = page.locator("#today tbody th").all_text_contents()
    assert (len(starts), starts.count("02:15")) == (100, 2)
