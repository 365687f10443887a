from datetime import UTC, datetime

import pytest
from pytest import approx

from services.store.watchful import WatchfulConnection
from tests.works import SITE, START, after, reading


def meter(kind="register", unit="m3", name="gas", fuel="natural-gas"):
    return f'\n[[meter]]\nid = "{name}"\nfuel = "{fuel}"\nkind = "{kind}"\nunit = "{unit}"\n'


def hourly(*values, name="gas", **more):
    return [reading("meter_reading", name, after(hours=hour), value=value, **more) for hour, value in enumerate(values)]


def test_a_rise_is_spread_evenly_across_the_new_year(works):
    plant = works(meter())
    days = {datetime(2024, 12, 31, 5, tzinfo=UTC): 1000, datetime(2025, 1, 4, 5, tzinfo=UTC): 1400}
    plant.send(reading("meter_reading", "gas", time, value=value) for time, value in days.items())
    assert (plant.kg("gas", "CO2", 2024), plant.kg("gas", "CO2", 2025)) == approx((100 * 1.926, 300 * 1.926))


def test_a_fall_adds_nothing_until_later_readings_settle_it(works):
    plant, totals = works(meter()), []
    for each in hourly(500, 510, 2, 7, 12, 20):
        plant.send([each])
        totals.append(((plant.kg("gas", "CO2") or 0) / 1.926, "register-undecided" in plant.gaps()))
    assert totals == [
        (0, False),
        *[(approx(n), u) for n, u in ((10, False), (10, True), (17, False), (22, False), (30, False))],
    ]


def test_a_late_reading_in_a_long_series_rewrites_only_its_own_hours(works):
    plant = works(meter())
    series = hourly(*range(0, 3000, 10))
    plant.send(series[:100] + series[101:])
    written = "SELECT count(*) FROM emission_hour WHERE gas = 'CO2' GROUP BY xmin::text ORDER BY 1"
    plant.send([series[100] | {"value": 999}])
    assert plant.query(written) == [(2,), (297,)]
    assert plant.kg("gas", "CO2") == approx(2990 * 1.926)


def test_a_late_reading_sums_only_its_own_day_again_and_a_day_that_empties_leaves_its_month(works):
    plant = works(meter("quantity"))
    plant.send(reading("meter_reading", "gas", after(days=day), value=10 * day) for day in (1, 2, 3))
    plant.send([reading("meter_reading", "gas", after(days=2, hours=5), value=7)])
    assert plant.query("SELECT count(DISTINCT time) FROM day_sum GROUP BY xmin::text ORDER BY 1") == [(1,), (2,)]
    assert plant.kg("gas", "CO2") == approx(67 * 1.926)
    plant.send([reading("meter_reading", "gas", after(days=3), value=None, revision=1)])
    assert plant.kg("gas", "CO2") == approx(37 * 1.926)


def test_a_live_batch_of_many_meters_takes_no_more_statements_than_one_of_three(works, monkeypatch):
    kinds = [meter(name="m{}"), meter("quantity", name="m{}"), meter("rate", "m3/h", "m{}") + "interval_s = 3600\n"]
    plant = works("".join(kinds[number % 3].format(number) for number in range(60)))
    statements, execute = [], WatchfulConnection.execute
    monkeypatch.setattr(WatchfulConnection, "execute", lambda *a, **k: statements.append(a[1]) or execute(*a, **k))

    def count(numbers):
        statements.clear()
        plant.send([each for number in numbers for each in hourly(100, 130, name=f"m{number}")], channel="file")
        return sum("set_config('search_path'" not in text and "pg_" not in text for text in statements)

    assert count(range(3)) == count(range(3, 60))
    assert [plant.kg(f"m{number}", "CO2") for number in range(60)] == approx([1.926 * n for n in (30, 230, 230)] * 20)


def test_a_rate_stands_for_its_interval_times_its_operating_fraction(works):
    plant = works(meter("rate", "m3/min") + "interval_s = 1800")
    plant.send([*hourly(2, None), reading("meter_reading", "gas", after(hours=2), value=4, operating_fraction=0.5)])
    assert plant.kg("gas", "CO2") == approx((60 + 60) * 1.926)
    assert plant.query("SELECT sum(observed_s) FROM meter_hour") == [(3600,)]


def test_rates_that_come_more_often_than_interval_s_do_not_count_twice(works):
    plant = works(meter("rate", "m3/h") + "interval_s = 3600")
    plant.send(reading("meter_reading", "gas", after(minutes=m), value=100) for m in (0, 20, 40, 60))
    assert plant.kg("gas", "CO2") == approx(200 * 1.926)


def test_a_delivery_with_no_quantity_is_a_gap(works):
    plant = works(meter("quantity", "L", fuel="diesel"))
    plant.send(hourly(1000, None))
    assert plant.kg("gas", "CO2") == approx(2681)
    assert "quantity-missing" in plant.gaps()


PER_GJ = 'factors = { CO2 = "50 kg/GJ" }\n'


@pytest.mark.parametrize(
    ("settings", "values", "kg"),
    [
        (meter("quantity", "ft3"), {}, 1000 * 0.3048**3 * 1.926),
        (meter("quantity") + PER_GJ + 'hhv_unit = "MJ/m3"\nhhv = 39', {"hhv": 40}, 2000),
        (meter("quantity") + PER_GJ + 'hhv = "39 MJ/m3"', {}, 1950),
        (meter("quantity") + PER_GJ, {}, 37.99 * 50),  # table A.9's last year
        (meter("quantity", "GJ") + 'hhv_unit = "MJ/m3"', {"hhv": 40}, 25_000 * 1.926),
        (meter("quantity") + "reference_c = 0", {}, 1926 * 288.15 / 273.15),
        (meter("quantity", "kg", fuel="propane") + 'density = "0.5 kg/L"', {}, 2 * 1515),
        (meter("quantity", "kg", fuel="own-coke") + 'carbon_content = "900 g/kg"\noxidised_pct = 99', {}, 3267),
    ],
)
def test_a_thousand_units_reach_the_factors_unit_by_the_right_road(works, settings, values, kg):
    plant = works(settings)
    plant.send(hourly(1000, **values))
    assert plant.kg("gas", "CO2") == approx(kg)


def test_readings_with_and_without_a_heat_value_in_one_hour_each_take_their_own(works):
    plant = works(meter("quantity") + PER_GJ + 'hhv = "38 MJ/m3"')
    plant.send([*hourly(1000, hhv=42), reading("meter_reading", "gas", after(minutes=5), value=3000)])
    assert plant.kg("gas", "CO2") == approx((42 + 3 * 38) * 50)


def test_abatement_lessens_only_its_own_gas(works):
    plant = works(meter("quantity") + "abatement_pct = { N2O = 90 }")
    plant.send(hourly(1e6))
    assert (plant.kg("gas", "CH4"), plant.kg("gas", "N2O")) == approx((37, 3.3))


def test_a_year_with_no_table_takes_the_nearest_earlier_one_and_says_so(works):
    plant = works(meter("quantity"))
    plant.send(reading("meter_reading", "gas", START.replace(year=year), value=1000) for year in (2022, 2025))
    assert [plant.inventory(year).rows[0].carried_forward for year in (2022, 2025)] == [True, False]


def test_the_order_of_factor_sets_decides_between_two_that_hold(works):
    plant = works(SITE + 'factor_sets = ["ec-2004", "quebec-2023"]' + meter("quantity"))
    plant.send([reading("meter_reading", "gas", START.replace(year=2001), value=1000)])
    assert plant.kg("gas", "CO2", 2001) == approx(1891)


def test_sub_meters_at_two_levels_and_in_other_units_are_counted_once(works):
    shop = meter(name="shop") + 'parent = "gas"'
    plant = works(meter() + shop + meter("rate", "L/h", name="oven") + 'parent = "shop"\ninterval_s = 3600')
    plant.send([*hourly(10_000, 10_000, name="oven"), *hourly(0, 30, 60, name="shop")])
    plant.send(hourly(0, None, 200))
    assert [plant.kg(name, "CO2") / 1.926 for name in ("gas", "shop", "oven")] == approx([140, 40, 20])


def test_a_sub_meter_takes_nothing_from_time_that_its_parent_has_not_reached(works):
    plant = works(meter() + meter(name="shop") + 'parent = "gas"')
    plant.send([*hourly(0, 100), *hourly(0, 80, 160, 240, name="shop")])
    assert plant.kg("gas", "CO2") == approx(20 * 1.926)


def test_sub_meters_that_exceed_their_parent_make_a_gap_and_no_negative_mass(works):
    plant = works(meter() + meter(name="shop") + 'parent = "gas"')
    plant.send([*hourly(0, 100), *hourly(0, 130, name="shop")])
    assert [row.source for row in plant.inventory().rows] == ["shop"] * 3
    assert "30 m3 more" in plant.gaps()["sub-meters-exceed"]


def test_biomass_co2_electricity_and_purchases_are_reported_and_not_counted(works):
    wood, power = meter("quantity", "t", "wood", "wood-waste"), meter("quantity", "MWh", "power", "electricity")
    plant = works(meter() + wood + power + meter("quantity", name="bills") + 'purchases_for = "gas"')
    plant.send(r for name in ("wood", "power", "bills") for r in hourly(10, name=name))
    inventory = plant.inventory()
    assert {(row.source, row.gas) for row in inventory.rows} == {("wood", "CH4"), ("wood", "N2O")}
    assert {row.source: row.reason for row in inventory.memo} == {
        "wood": "biomass",
        "power": "electricity",
        "bills": "purchases",
    }
    assert plant.kg("wood", "CO2", memo=True) == approx(9500)


def test_biogas_goes_by_its_methane(works):
    plant = works(meter("quantity", fuel="biogas") + "methane_pct = 50")
    plant.send(hourly(2 * 23.645))  # a kilomole of methane at 15 °C
    assert plant.kg("gas", "CO2", memo=True) == approx(44.01, rel=1e-4)
    assert "CH4 not computed" in plant.gaps()["not-computed"]


def test_mobile_combustion_is_a_category_of_its_own(works):
    plant = works(meter("quantity", "L", fuel="diesel") + 'use = "mobile-off-road"')
    plant.send(hourly(1000))
    assert {row.category for row in plant.inventory().rows} == {"mobile-combustion"}


def test_a_sub_meter_of_deliveries_takes_from_them_the_heat_that_it_counts(works):
    heat = PER_GJ + 'hhv_unit = "MJ/m3"\n'
    plant = works(meter("quantity") + heat + meter(name="shop") + heat + 'parent = "gas"')
    plant.send([*hourly(1000, hhv=42), *hourly(0, 300, 600, 900, name="shop", hhv=42)])
    assert (plant.kg("gas", "CO2"), plant.kg("shop", "CO2")) == approx((4.2 * 50, 37.8 * 50))


def test_a_sub_meter_at_another_temperature_is_converted_before_it_is_subtracted(works):
    plant = works(meter() + meter(name="shop") + 'parent = "gas"\nreference_c = 0')
    plant.send([*hourly(0, 1000), *hourly(0, 900, name="shop")])
    assert plant.kg("gas", "CO2") + plant.kg("shop", "CO2") == approx(1926)
