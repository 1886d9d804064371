import pytest


@pytest.fixture
def dated(street):
    street.edit("import_price = 0.3", 'series = "prices.csv"\nfeed_in_price = 0.05')
    return street


def numbered(stamps):
    return ["timestamp,import_price"] + [f"{it},{row - 1}" for row, it in enumerate(stamps)]


def import_prices(scenario):
    return [tariff.import_price.tolist() for tariff in scenario.tariffs.values()]


def test_hours_follow_the_clock_on_a_long_day(street):
    street.edit("= 0.3", '= { "02:00-03:30" = 4, other = 2 }')
    scenario = street.load()
    assert import_prices(scenario)[0][:6] == [2, 2, 4, 4, 3, 2]
    assert scenario.standing_tariff.import_price.tolist() == [2, 2, 4, 3] + [2] * 20


def test_a_price_given_only_by_date_stands_at_its_mean_by_the_clock(dated):
    dated.prices = numbered(dated.stamps())
    scenario = dated.load()
    assert import_prices(scenario) == [list(range(-1, 24)), list(range(24, 48))]
    assert scenario.standing_tariff.import_price[:3].tolist() == [11.5, 12.5, (1 + 2 + 26) / 3]
    assert scenario.standing_tariff.feed_in_price == pytest.approx([0.05] * 24)


def test_a_price_given_both_ways_stands_at_its_daily_value(dated):
    dated.edit("[tariff]", "[tariff]\nimport_price = 0.3")
    dated.prices = numbered(dated.stamps())
    scenario = dated.load()
    assert import_prices(scenario)[0][0] == -1
    assert scenario.standing_tariff.import_price == pytest.approx([0.3] * 24)


def test_finer_prices_are_averaged(dated):
    dated.prices = numbered(dated.stamps(minutes=30))
    assert import_prices(dated.load())[0][:2] == [-0.5, 1.5]


def test_hourly_prices_are_held_over_shorter_slots(dated):
    dated.edit("days = 2", "days = 2\nslot_minutes = 30")
    dated.series, dated.prices = dated.rows(minutes=30), numbered(dated.stamps())
    assert import_prices(dated.load())[0][:4] == [-1, -1, 0, 0]


def test_a_price_for_each_date_holds_all_day(dated):
    dated.prices = numbered(["2024-10-27", "2024-10-28"])
    assert import_prices(dated.load()) == [[-1] * 25, [0] * 24]


def test_units_and_a_footer_are_passed_over(dated):
    header, *rows = numbered(dated.stamps())
    dated.prices = [header, ",EUR/kWh", *rows, "Average,23"]
    assert import_prices(dated.load())[1][-1] == 47


def test_the_last_hourly_price_is_not_held_over_a_missing_day(dated):
    dated.prices = numbered(dated.stamps(hours=26))
    assert "prices.csv: the tariff has no row for 2024-10-28 01:00" in dated.fault()


def test_a_missing_price_is_named(dated):
    dated.prices = numbered(dated.stamps())
    dated.prices[1] = "2024-10-27,#N/A"
    assert 'prices.csv: row 2: import_price is "#N/A"' in dated.fault()


def test_a_battery_beyond_the_markets_lanes_cannot_offer_reserve(street):
    street.edit("capacity_kwh = 8", "capacity_kwh = 501")
    assert street.load().homes[0].battery.capacity_kwh == 501
    street.edit("[market]", "reserve_price = 0.01\n[market]")
    assert street.fault().startswith('street.toml: home "Müller": the market counts up to 500 kWh')


def test_a_peak_price_that_would_round_the_import_price_away_is_refused(street):
    street.edit("[market]", "peak_price = 301\n[market]")
    assert street.fault().startswith("street.toml: on 2024-10-27 peak_price is over 1,000 times")
