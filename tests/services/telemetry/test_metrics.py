import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from services.store import outbox
from services.store.database import Database
from services.telemetry.ingest import measured
from services.telemetry.metrics import database_gauges, metrics_routes
from tests.processes import refusing, samples
from tests.works import Works, after, reading

METERS = """
[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
factors = { CO2 = "2000 g/m3", CH4 = "1 g/m3" }

[[meter]]
id = "silent"
fuel = "natural-gas"
kind = "register"
unit = "m3"
"""


@pytest.fixture
def plant(database_url):
    plant = Works(Database(database_url, wait_s=1), METERS)
    plant.ingest = measured(plant.ingest, "http")
    app = FastAPI()
    app.include_router(metrics_routes(lambda: database_gauges(plant.ingest)))
    plant.scrape = lambda: TestClient(app).get("/metrics").raise_for_status().text
    yield plant
    plant.database.close()


def gas(time, value, source="gas"):
    return reading("meter_reading", source, time, value=value)


def test_readings_are_counted_by_outcome_and_an_unknown_source_is_no_label(plant):
    with plant.database.transaction() as db:
        outbox.start_using(db)
    before = plant.scrape()
    plant.send([gas(after(), 1), gas(after(hours=1), 2), gas(after(hours=2), 3)])
    plant.send([gas(after(), 1), gas(after(hours=1), 2), gas(after(), 9), gas(after(), 1, "stray")], may_reject=True)
    text = plant.scrape()

    def rise(name, **labels):
        return sum(samples(text, name, channel="http", **labels)) - sum(samples(before, name, channel="http", **labels))

    outcomes = [rise("potline_readings_total", outcome=o) for o in ("stored", "duplicate", "conflict", "rejected")]
    assert outcomes == [3, 2, 1, 1]
    assert rise("potline_batch_duration_seconds_count") == 2
    still_open = [samples(text, "potline_open_rejections", kind=k) for k in ("unreadable", "unusable", "conflict")]
    assert still_open == [[0], [1], [1]]
    assert samples(text, "potline_outbox_messages") >= [2]
    assert "stray" not in text


def test_rates_and_ages_come_from_the_database_and_missing_is_not_zero(plant):
    now = datetime.now(UTC)
    # 1,800 m³ an hour, until half an hour from now, so that the last whole hour is covered even if it ends meanwhile.
    plant.send([gas(now + timedelta(minutes=30 * step), 10_000 + 900 * step) for step in range(-6, 2)])
    plant.send([gas(now - timedelta(days=2), 5, "silent")])
    text = plant.scrape()
    # 1,800 m³/h × 2,000 g/m³ = 1,000 g/s of CO2. At 1 g/m³, CH4 is 0.5 g/s, and × 28 (AR5) = 14 g/s of CO2e.
    assert samples(text, "potline_emission_grams_per_second", gas="CO2") == [pytest.approx(1000)]
    assert samples(text, "potline_emission_co2e_grams_per_second", gas="CH4") == [pytest.approx(14)]
    assert samples(text, "potline_emission_grams_per_second", source="silent") == []
    age_s = samples(text, "potline_newest_reading_age_seconds", source="silent", kind="meter")
    assert age_s == [pytest.approx(2 * 86_400, abs=120)]
    manual = (Path(__file__).parents[3] / "docs" / "metrics.md").read_text(encoding="utf-8")
    assert [name for name in re.findall(r"^# TYPE (potline_\w+)", text, re.M) if f"`{name}`" not in manual] == []


def test_a_scrape_succeeds_while_the_database_is_away(plant, server_url):
    assert samples(plant.scrape(), "potline_database_up") == [1]
    with refusing(server_url, plant.database.address):
        text = plant.scrape()
    assert samples(text, "potline_database_up") == [0]
    assert samples(text, "potline_outbox_messages") == []
    assert samples(text, "potline_configuration_version") == [1]
