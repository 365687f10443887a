import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from pytest import approx

from streams.calendar import Calendar
from tests.services.store.small_plant import AUTUMN, DAY, HOUR, PLANT, SPRING, fill, gas, scans, views
from tests.works import reading

DOCS = Path(__file__).parents[3] / "docs"
METAL_T_PER_CELL_DAY = 8.0538 * 400 * 0.945 / 1000


@pytest.fixture(scope="module")
def plant(module_works):
    return fill(module_works(PLANT))


def test_the_manual_lists_every_view_with_its_columns_in_order(plant):
    rows = re.findall(r"^\| `(\w+)` \| .* \| (.*) \|$", (DOCS / "sql.md").read_text(), re.MULTILINE)
    actual = plant.query(
        "SELECT table_name, array_agg(column_name::text ORDER BY ordinal_position) FROM information_schema.columns "
        "WHERE table_schema = 'potline' GROUP BY 1"
    )
    assert {name: re.findall(r"`(\w+)`", columns) for name, columns in rows} == dict(actual)


def test_the_manuals_queries_run(plant):
    (queries,) = re.findall(r"```sql\n(.*?)```", (DOCS / "sql.md").read_text(), re.DOTALL)
    for query in queries.split(";")[:-1]:
        assert plant.query(query.replace("now()", "timestamptz '2025-11-05Z'").replace("line-1", "line"))


def test_every_view_has_rows(plant):
    assert [name for name, rows in views(plant).items() if not rows] == []


@pytest.mark.parametrize(("start", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_a_day_on_which_the_clocks_change_has_its_own_hours(plant, start, hours):
    day = (start + DAY, (start + DAY).date())
    query = "SELECT time, day, {} FROM potline.{} WHERE time = %s AND {}"
    co2 = query.format("mass_t, co2e_t", "emissions_daily", "source = 'gas' AND gas = 'CO2'")
    assert plant.query(co2, day[0]) == [(*day, approx(hours * 0.02), approx(hours * 0.02))]
    assert plant.query(query.format("quantity", "meters_daily", "source = 'gas'"), day[0]) == [(*day, hours * 10)]
    assert plant.query(query.format("valid_s", "stacks_daily", "true"), day[0]) == [(*day, hours * 3600)]
    # Two pots. One effect of 90 s and 500 V s.
    cell_days = 2 * hours / 24
    rates = "cell_days, effects_per_cell_day, minutes_per_cell_day, overvoltage_mv"
    assert plant.query(query.format(rates, "potlines_daily", "source = 'logged'"), day[0])[0][2:] == approx(
        (cell_days, 1 / cell_days, 1.5 / cell_days, 500_000 / (cell_days * 86_400))
    )


@pytest.mark.parametrize("zone", ["America/Havana", "America/Santiago", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_days_start_where_the_plants_calendar_starts_them(plant, zone):
    days = [date(2024, 1, 1) + n * DAY for n in range(366)]
    starts = plant.query("SELECT midnight(day, %s) FROM unnest(%s::date[]) day", zone, days)
    assert [start for (start,) in starts] == list(map(Calendar(zone).midnight, days))


def test_availability_is_valid_time_over_operating_time(plant):
    query = (
        "SELECT off_s, valid_s, substituted_s, missing_s, availability_pct FROM potline.stacks_daily WHERE time = %s"
    )
    assert plant.query(query, SPRING) == [(3600, 21 * 3600, 2 * 3600, 0, approx(100 * 21 / 23))]


def test_an_effect_is_counted_where_it_starts_and_its_seconds_where_they_pass(plant):
    query = "SELECT anode_effects, anode_effect_minutes, overvoltage_vs FROM potline.potlines_minutely WHERE time < %s"
    assert plant.query(query + " ORDER BY time", AUTUMN) == [(1, approx(1 / 6), 260), (0, approx(1 / 6), 260)]


def test_effects_and_pots_share_their_lines_month(plant):
    (month_t,) = plant.query(
        "SELECT sum(co2e_t) FROM potline.emissions_monthly "
        "WHERE source = 'logged' AND month = '2025-03-01' AND category = 'anode-effects'"
    )[0]
    for view in ("anode_effects", "pots_monthly"):
        query = f"SELECT pot, co2e_t FROM potline.{view} WHERE source = 'logged' AND time < '2025-04-01Z'"
        assert dict(plant.query(query)) == approx({"1": month_t * 1500 / 2000, "2": month_t * 500 / 2000})
    # ec-2004, CWPB: 0.14 kg CF4 and 0.018 kg C2F6 per tonne, for each minute per cell-day. AR5: 6630 and 11100.
    co2e_t = (0.14 * 6630 + 0.018 * 11_100) / 1000 * 20 / 60 * METAL_T_PER_CELL_DAY
    assert plant.query("SELECT co2e_t FROM potline.anode_effects WHERE source = 'line'") == [(approx(co2e_t),)] * 2


def assert_views_give_the_inventory(plant):
    inventory = plant.inventory()
    rows = plant.query("SELECT source, category, gas, method, memo, co2e_t FROM potline.inventory WHERE year = 2025")
    assert {row[:5]: row[5] for row in rows} == approx(
        {(r.source, r.category, r.gas, r.method, r.reason): r.co2e_t for r in (*inventory.rows, *inventory.memo)}
    )
    year = plant.query("SELECT co2e_t, aluminium_t, co2e_t_per_t FROM potline.years WHERE year = 2025")
    assert year[0] == approx((inventory.total_co2e_t, inventory.aluminium_t, inventory.co2e_t_per_t))


def test_the_inventory_view_is_the_inventory(plant):
    assert_views_give_the_inventory(plant)
    budgets = dict(plant.query("SELECT year, budget_co2e_t FROM potline.years"))
    assert budgets.pop(2025) == 900
    assert set(budgets.values()) == {None}


def test_a_meter_that_its_sub_meter_exceeds_is_left_out_as_the_inventory_leaves_it_out(works):
    sub = '[[meter]]\nid = "sub"\nfuel = "natural-gas"\nkind = "register"\nunit = "m3"\nparent = "gas"\n'
    plant = works(PLANT.replace("{ 2025 = 900 }", "700") + sub)
    plant.send([*gas(SPRING, 2), *(reading("meter_reading", "sub", SPRING + n * HOUR, value=15 * n) for n in range(3))])
    assert plant.query("SELECT DISTINCT source FROM potline.inventory") == [("sub",)]
    assert plant.query("SELECT DISTINCT budget_co2e_t FROM potline.years") == [(700,)]
    assert_views_give_the_inventory(plant)


def test_a_rate_is_over_the_time_observed_and_a_silent_source_has_none(works):
    plant, now = works(PLANT), datetime.now(UTC).replace(microsecond=0)
    plant.send([*gas(now - 5 * HOUR, 5), *scans(now - timedelta(seconds=100), [4.2] * 90)])
    plant.send([reading("stack_reading", "stack", now - 4 * HOUR, co2=10, flow=1000)])
    rates = dict(plant.query("SELECT source, co2e_t_per_h FROM potline.emission_rates"))
    # The gas has a little CH4 and N2O too. Anodes: 0.4 t/t at 97.2 % carbon.
    anodes = 2 / 24 * METAL_T_PER_CELL_DAY * 0.4 * 0.972 * 44 / 12
    assert rates == {"gas": approx(0.02, rel=0.01), "line": approx(anodes), "stack": None, "logged": None}
