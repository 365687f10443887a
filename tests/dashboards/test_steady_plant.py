"""Every panel's rows, for a plant whose readings are so steady that the answers are plain arithmetic."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from services.alerts.watching import Watch
from tests.dashboards.viewer import BOARDS, Viewer
from tests.works import reading

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
NOW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
# It is about noon at the plant, so its day, month and year cannot change while the tests run.
ZONE = ZoneInfo(f"Etc/GMT{NOW.hour - 12:+d}")
TODAY = NOW - 12 * HOUR
FIRST = TODAY - 3 * DAY
HOURS = [FIRST + n * HOUR for n in range(84)]
YEAR = NOW.astimezone(ZONE).year
LINE, STACK, METER = """O'Neil "A" \\ <b>&""", "'); --", "100% gas"

TOML = f"""
[plant]
name = "Steady works"
timezone = "{ZONE}"
region = "QC"
gwp = "AR5"
budget_co2e_t = 1000

[[potline]]
id = '''{LINE}'''
pots = 120
technology = "CWPB"
coefficients = "ec-2004"
pfc_method = "slope"
feed = "events"
current_ka = 400
current_efficiency_pct = 95
net_anode_t_per_t = 0.4

[[stack]]
id = "{STACK}"
gases = {{ CO2 = "%" }}
flow_unit = "m3/h"
reference_c = 0
interval_s = 3600

[[meter]]
id = "{METER}"
name = "Gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
factors = {{ CO2 = "2000 g/m3", CH4 = "1 g/m3", N2O = "1 g/m3" }}

[[meter]]
id = "silent"
name = "Gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"

[[meter]]
id = "wood"
fuel = "wood-waste"
kind = "quantity"
unit = "kg"
factors = {{ CO2 = "1000 g/kg", CH4 = "0 g/kg", N2O = "0 g/kg" }}

[[alert]]
kind = "stack-limit"
over = 1
window_s = 3600
"""

# Each hour: 120 pots make 5 cell-days, and have effects of 90 s and 30 s, which is 0.4 minutes per cell-day.
METAL = 5 * 400 * 8.0538e-3 * 0.95
ANODES = METAL * 0.4 * (1 - 0.016 - 0.008 - 0.004) * 44 / 12  # the defaults of the guide's table D.2
CF4, C2F6 = 0.14e-3 * 0.4 * METAL * 6630, 0.018e-3 * 0.4 * METAL * 11100  # table D.6, and AR5
PFCS = CF4 + C2F6
BY_SOURCE = {
    LINE: ANODES + PFCS,
    STACK: 0.10 * 10_000 * 44.01 / 22.414 / 1000,
    METER: 100 * (2000 + 28 + 265) / 1e6,
}
PLANT = sum(BY_SOURCE.values())
FAULTY, OFF_REGISTER = TODAY + 2 * HOUR, TODAY + 4 * HOUR


def near(value):
    return approx(value, rel=1e-4)


def table(rows):
    return [tuple(near(cell) if isinstance(cell, float) else cell for cell in row) for row in rows]


def start_of(step, time):
    local = time.astimezone(ZONE)
    return {"hour": local, "day": local.replace(hour=0), "month": local.replace(day=1, hour=0)}[step]


THIS_YEAR = sum(hour.astimezone(ZONE).year == YEAR for hour in HOURS)
THIS_MONTH = sum(start_of("month", hour) == start_of("month", NOW) for hour in HOURS)


def _readings():
    for n, hour in enumerate(HOURS):
        yield reading("line_status", LINE, hour, pots_operating=120, current_ka=400)
        yield reading("anode_effect", LINE, hour + HOUR / 6, pot="7", duration_s=90, overvoltage_vs=2700)
        yield reading("anode_effect", LINE, hour + HOUR / 3, pot="8", duration_s=30, overvoltage_vs=900)
        yield reading("stack_reading", STACK, hour, co2=10, flow=10_000, status="fault" if hour == FAULTY else "ok")
        yield reading("meter_reading", METER, hour, value=0 if hour == OFF_REGISTER else 5000 + 100 * n)
    yield reading("meter_reading", METER, NOW, value=5000 + 100 * len(HOURS))
    yield reading("meter_reading", "wood", TODAY + HOUR, value=3000)
    yield reading("pot_status", LINE, NOW - HOUR / 2, pot="9", status="starting")
    yield reading("meter_reading", "nobody", NOW, value=1)


@pytest.fixture(scope="module")
def view(module_works, reader):
    works = module_works(TOML, now=NOW)
    works.send(_readings(), may_reject=True)
    works.ingest.advance()
    Watch(works.ingest)()
    db = reader(works)
    return lambda board, start=TODAY, end=NOW, **chosen: Viewer(db, board, start, end, **chosen)


@pytest.mark.parametrize("board", BOARDS)
def test_a_real_plant_is_named_and_not_called_simulated(view, board):
    assert view(board).figure("") == f"Steady works · {ZONE} · AR5"


def test_the_plants_figures_are_its_hourly_emissions_times_the_hours(view):
    plant = view("plant")
    assert plant.figure("Emission rate") == near(PLANT)
    assert plant.figure("Silent sources, not in the rate") == 1
    assert plant.figure("Today") == near(12 * PLANT)
    assert plant.figure("This month") == near(THIS_MONTH * PLANT)
    assert plant.figure("This year") == near(THIS_YEAR * PLANT)
    assert plant.figure("Year's budget used") == near(100 * THIS_YEAR * PLANT / 1000)
    assert plant.figure("Intensity this year") == near(PLANT / METAL)
    assert [row[:3] for row in plant.rows("Sources")] == table(
        [
            (LINE, BY_SOURCE[LINE], THIS_YEAR * BY_SOURCE[LINE]),
            (STACK, BY_SOURCE[STACK], THIS_YEAR * BY_SOURCE[STACK]),
            (f"Gas ({METER})", BY_SOURCE[METER], THIS_YEAR * BY_SOURCE[METER]),
            ("wood", None, 0.0),
            ("Gas (silent)", None, None),
        ]
    )


@pytest.mark.parametrize(("days", "step"), [(14, "hour"), (15, "day"), (93, "day"), (94, "month"), (3653, "month")])
def test_a_longer_range_has_longer_bars_with_the_same_total(view, days, step):
    hours = sorted(Counter(start_of(step, hour) for hour in HOURS).items())
    plant, line, stacks = (view(board, NOW - days * DAY) for board in ("plant", "line", "stacks"))

    def bars(each_hour):
        return table((time, name, count * each_hour[name]) for time, count in hours for name in sorted(each_hour))

    def without_wood(rows):
        return [row for row in rows if row[1] != "wood"]

    assert plant.values["step"] == step
    assert without_wood(plant.trend("CO2e by source")) == bars(BY_SOURCE)
    assert line.trend("CO2e by gas") == bars({"CO2": ANODES, "CF4": CF4, "C2F6": C2F6})
    assert without_wood(stacks.trend("CO2e by meter")) == bars({METER: BY_SOURCE[METER]})
    assert stacks.trend("$meter") == bars({"metered, m3": 100.0, "net, m3": 100.0})
    assert sum(row[2] for row in stacks.trend("Stack CO2e")) == near(84 * BY_SOURCE[STACK])
    assert stacks.figure("Stack availability") == near(100 * 83 / 84)
    for title, value in (("Frequency", 2 / 5), ("Anode-effect minutes", 2 / 5), ("Line current", 400.0)):
        assert line.trend(title) == table((time, value) for time, _ in hours)
        assert line.figure(title) == near(value)
    assert line.figure("Anode effects") == 2 * 84
    assert line.figure("Cell-days observed") == near(5 * 84)
    assert line.figure("Overvoltage") == near(1000 * (2700 + 900) / (120 * 3600))


def test_a_range_takes_the_periods_that_it_touches_and_no_others(view):
    def effects(start, end):
        return view("line", start, end).figure("Anode effects")

    assert effects(TODAY, TODAY + 2 * HOUR) == 2 * 2
    assert effects(TODAY + HOUR / 2, TODAY + 2.5 * HOUR) == 2 * 3
    assert effects(TODAY - 20 * DAY, TODAY) == 2 * 72
    assert effects(TODAY, TODAY + 20 * DAY) == effects(TODAY + HOUR, TODAY + 20 * DAY) == 2 * 12
    assert effects(start_of("month", NOW), NOW + 200 * DAY) == effects(NOW, NOW + 200 * DAY) == 2 * THIS_MONTH


def test_pots_are_listed_with_their_share_of_the_pfcs(view):
    line = view("line")
    assert line.rows("Worst pots") == table(
        [("7", 12, 12 * 90.0, 90.0, 12 * PFCS * 3 / 4), ("8", 12, 12 * 30.0, 30.0, 12 * PFCS / 4)]
    )
    latest = line.rows("Latest anode effects")
    assert len(latest) == 24
    assert latest[:1] == table([(NOW - HOUR * 2 / 3, "8", 30.0, None, PFCS / 4, "")])
    assert line.rows("Pots starting or out") == [("9", "starting", NOW - HOUR / 2)]


def test_annotations_mark_the_long_effects_and_show_markup_as_text(view):
    start = TODAY + HOUR / 6
    text = f"""O'Neil "A" \\ &lt;b>&amp;, pot 7: 90 s, {1000 * PFCS * 3 / 4:.0f} kg CO2e"""
    assert view("line", end=TODAY + HOUR).marks() == [(start, start + timedelta(seconds=90), text)]
    assert [len(view("plant", shortest_s=seconds).marks()) for seconds in ("0", "60", "120")] == [24, 12, 0]


def test_a_substituted_hour_is_told_from_the_valid_ones(view):
    stacks = view("stacks")
    assert stacks.options["parameter"] == {"co2 (%)": "co2", "flow (m3/h)": "flow"}
    assert [stacks.figure(f"{state} time") for state in ("Valid", "Substituted", "Missing")] == [11, 1, 0]
    assert stacks.trend("Stack time by state") == [(TODAY, 11, 1, 0, 0)]
    hours = HOURS[-12:]
    assert stacks.trend("Hourly means") == [(h, "substituted" if h == FAULTY else "valid", 10) for h in hours]
    assert [row[:2] for row in stacks.trend("Stack CO2e")] == [
        (hour, "substituted" if hour == FAULTY else "measured") for hour in hours
    ]


def test_meters_of_one_name_are_both_offered_and_a_false_zero_is_listed(view):
    stacks = view("stacks")
    assert stacks.options["meter"] == {f"Gas ({METER})": METER, "Gas (silent)": "silent", "wood": "wood"}
    ((start, end, meter, _, _, unit),) = stacks.rows("Register faults")
    assert (meter, unit) == (METER, "m3")
    assert start <= OFF_REGISTER <= end


def test_the_inventory_keeps_biomass_out_of_its_total(view):
    year = view("inventory")
    assert year.values["year"] == str(YEAR)
    assert [year.figure(title) for title in ("Total", "Budget", "Aluminium", "Intensity")] == near(
        [THIS_YEAR * PLANT, 1000, THIS_YEAR * METAL, PLANT / METAL]
    )
    assert year.figure("Substituted") == near(100 * BY_SOURCE[STACK] / (THIS_YEAR * PLANT))
    assert year.figure("Provisional") == near(100 * BY_SOURCE[LINE] / PLANT)
    rows = year.rows("Inventory")
    assert (rows[0][0], rows[0][2], rows[0][4]) == (LINE, "CO2", near(THIS_YEAR * ANODES))
    assert sum(row[5] for row in rows) == near(THIS_YEAR * PLANT)
    assert [(row[0], row[2], row[4], row[6]) for row in year.rows("Memo items")] == [("wood", "CO2", 3, "biomass")]
    assert year.rows("By year")[-1:] == table([(f"{YEAR} so far", THIS_YEAR * PLANT, 1000.0)])
    months, other = year.rows("By month"), 100 * (28 + 265) / 1e6
    month = NOW.astimezone(ZONE).month
    expected = (THIS_MONTH * each for each in (PLANT - PFCS - other, PFCS, other))
    assert months[month - 1 : month] == table([(f"{YEAR}-{month:02}", *expected)])
    assert months[(month + 5) % 12][1:] == (None, None, None)


def test_open_alerts_rejections_and_freshness_are_listed(view):
    plant, health = view("plant"), view("health")
    assert plant.figure("Alerts firing") == 1
    assert plant.rows("Open alerts") == table([(NOW - HOUR, "stack-limit", STACK, "firing", BY_SOURCE[STACK])])
    ((_, source, kind, reason),) = health.rows("Rejected readings")
    assert (source, kind, "nobody" in reason) == ("nobody", "unusable", True)
    silent, *_, newest = health.rows("Freshness")
    assert silent == ("Gas (silent)", "meter", None, None)
    assert newest == (f"Gas ({METER})", "meter", NOW, approx((datetime.now(UTC) - NOW).total_seconds(), abs=60))


@pytest.mark.parametrize("text", ["", "' OR ''='", "\\' OR true --", "$potline", "%"])
def test_a_variable_that_names_no_source_finds_nothing(view, text):
    line = view("line", potline=text)
    assert {title for title, rows in line.everything().items() if rows not in ([], [(None,)])} == {""}
    assert line.marks() == []
    assert view("stacks", stack=text, meter=text).trend("$meter") == []
    assert view("stacks", parameter=text).trend("Hourly means") == []


def test_a_plant_with_no_readings_shows_no_zero_emissions(module_works, reader):
    db = reader(module_works(TOML.replace("budget_co2e_t = 1000", "")))
    numbers = {
        (title, cell)
        for board in BOARDS
        for title, rows in Viewer(db, board, TODAY, NOW).everything().items()
        for row in rows
        for cell in row
        if isinstance(cell, int | float)
    }
    assert numbers == {("Silent sources, not in the rate", 4), ("Alerts firing", 0)}
