"""The dashboards on the demo's simulated readings, across a change of the clocks and from events to voltages."""

import json
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from services.simulator import Smelter, demo_plant_toml
from services.simulator.feed import history
from streams.calendar import Span
from tests.dashboards.viewer import BOARDS, Viewer

# Midnights in Toronto. 2 November has 25 hours.
START, LONG_DAY, NEXT_DAY = (datetime(2025, 11, day, hour, tzinfo=UTC) for day, hour in ((1, 4), (2, 4), (3, 5)))
END = NEXT_DAY + timedelta(minutes=5)
MAY_BE_EMPTY = {"Open alerts", "Rejected readings", "Register faults", "Pots starting or out"}
OF_THE_PRESENT = {"Emission rate", "Intensity this year", "Today", "This month", "This year", "Year's budget used"}


@pytest.fixture(scope="module")
def demo(module_works, reader):
    works = module_works(demo_plant_toml(NEXT_DAY + timedelta(hours=2)), now=END)
    messages = list(history(Smelter(works.plant, 1), Span(START, END), START))
    works.send(messages, channel="history")
    return works, reader(works), [json.loads(message.payload) for message in messages]


def sent(readings, kind, source, start, end):
    own = (each for each in readings if (each["type"], each["source"]) == (kind, source))
    return [each for each in own if start <= datetime.fromisoformat(each["time"]) < end]


@pytest.mark.parametrize("days", [3, 30, 400])
@pytest.mark.parametrize("board", BOARDS)
def test_every_panel_has_rows_under_the_word_simulated(demo, board, days):
    panels = Viewer(demo[1], board, END - timedelta(days=days), END, year="2025", meter="site-gas").everything()
    assert panels[""][0][0].startswith("SIMULATED DATA · Demo smelter")
    assert {title for title, rows in panels.items() if rows in ([], [(None,)])} <= MAY_BE_EMPTY | OF_THE_PRESENT


@pytest.mark.parametrize("line", ["line-1", "line-2"])
def test_a_day_of_25_hours_has_the_anode_effects_that_were_sent(demo, line):
    _, db, readings = demo
    effects = sent(readings, "anode_effect", line, LONG_DAY, NEXT_DAY)
    seconds = Counter()
    for effect in effects:
        seconds[effect["pot"]] += effect["duration_s"]
    day = Viewer(db, "line", LONG_DAY, NEXT_DAY, potline=line, shortest_s="0")
    assert day.figure("Anode effects") == len(day.marks()) == len(effects) > 5
    assert len(day.trend("Frequency")) == 25
    assert [row[2] for row in day.rows("Worst pots")] == approx([total for _, total in seconds.most_common(15)])
    by_day = Viewer(db, "line", END - timedelta(days=30), END, potline=line).trend("Frequency")
    assert [time for time, _ in by_day] == [START, LONG_DAY, NEXT_DAY]
    assert by_day[1][1] == approx(len(effects) / day.figure("Cell-days observed"))


def test_a_meters_bars_add_up_to_the_rates_that_were_sent(demo):
    _, db, readings = demo
    rates = sent(readings, "meter_reading", "boiler-gas", LONG_DAY, NEXT_DAY)  # m3/h, each for an hour
    bars = Viewer(db, "stacks", LONG_DAY, NEXT_DAY, meter="boiler-gas").trend("$meter")
    assert [value for _, name, value in bars if name == "metered, m3"] == approx([rate["value"] for rate in rates])


def test_the_inventory_dashboard_has_the_rows_of_the_inventory_command(demo):
    works, db, _ = demo
    inventory, year = works.inventory(2025), Viewer(db, "inventory", START, END, year="2025")
    assert year.figure("Total") == approx(inventory.total_co2e_t)
    for title, rows in (("Inventory", inventory.rows), ("Memo items", inventory.memo)):
        expected = {(row.source, row.category, row.gas, row.method): row.co2e_t for row in rows}
        assert {row[:4]: row[5] for row in year.rows(title)} == approx(expected)
