from datetime import UTC, datetime, timedelta

import pytest

from services.errors import PotlineError
from services.ingest.corrections import withdraw
from services.ingest.upkeep import drop_old_voltages
from services.inventory.audit.closing import close_year
from services.inventory.audit.recalculating import apply
from services.inventory.audit.verifying import verify_year
from services.store import scans
from services.store.sources import RESULT_TABLES
from streams.calendar import MINUTE, Span
from streams.plant.file import parse_plant
from tests.services.inventory.audit.audited import EVERY, meter, scan
from tests.works import after, reading, record

A_VALUE = {
    "pot_span": "status = 'out'",
    "line_minute": "cell_s = cell_s + 0.001",
    "effect_minute": "peak_v = 33",
    "anode_effect": "counted = false",
    "line_hour": "effect_s = 'NaN'",
    "stack_hour": "value = NULL",
    "register_step": "quantity = quantity - 1",
    "meter_hour": "quantity = quantity * 1.000001",
    "fuel_hour": "quantity = 0",
    "emission_hour": "mass_kg = mass_kg * 1.000001",
    "day_sum": "sums[1] = sums[1] * 1.000001",
    "emission_month": "mass_kg = mass_kg * 1.000001",
    "source_month": "activity = activity || '{\"aluminium_t\": 1}'",
}


def places(findings):
    return {(each.where, each.source) for each in findings.listed}


def alter_a_voltage(audited, minute, millivolts):
    with audited.database.transaction() as db:
        stored = scans.load(db, [("volts", Span(minute, minute + MINUTE))])
        stored["volts", minute].cells[0, 2] = millivolts
        scans.save(db, stored)


def test_an_untouched_year_verifies_and_is_left_as_it_was(sealed):
    before = sealed.everything()
    result = sealed.verify(digest=sealed.seal.digest.upper())
    assert (result.verdict, result.seals, result.dropped) == ("verified", [sealed.seal], [])
    assert sealed.everything() == before


def test_verify_runs_while_a_writer_holds_every_source(sealed):
    with sealed.works.ingest.batch(sealed.works.plant.sources):
        assert sealed.verify().verdict == "verified"


@pytest.mark.parametrize(
    ("statement", "told"),
    [
        ("UPDATE {table} SET {value}", "is stored as"),
        ("DELETE FROM {table}", "it is not stored"),
        (
            'INSERT INTO {table} SELECT (jsonb_populate_record(t, \'{{"time": "2025-02-01T05:00Z"}}\')).* '
            "FROM {table} t LIMIT 1",
            "the readings do not give it",
        ),
    ],
)
def test_a_changed_aggregate_fails_at_every_level(unsealed, statement, told):
    assert all(unsealed.run(*(statement.format(table=table, value=A_VALUE[table]) for table in RESULT_TABLES)))
    result = unsealed.verify()
    assert result.verdict == "failed"
    assert {each.where for each in result.faults.listed if told in each.text} == set(RESULT_TABLES)


def test_a_fault_names_its_place_and_both_values(unsealed):
    unsealed.run(f"UPDATE meter_hour SET quantity = 7 WHERE source = 'gas' AND time = '{after(hours=2)}'")
    (fault,) = unsealed.verify().faults.listed
    assert (fault.where, fault.source, fault.time) == ("meter_hour", "gas", after(hours=2))
    assert fault.text == "quantity is stored as 7, and the readings give 100"


def test_changed_readings_and_voltages_fail_even_with_no_seal(unsealed):
    unsealed.run(
        "UPDATE reading SET body = body || '{\"co2\": 11}' WHERE source = 'stack'",
        "DELETE FROM reading WHERE source = 'gas' AND revision = 1",
        "INSERT INTO reading SELECT source, type, time, item, 1, body || '{\"consumed_kg\": 1}', origins, received_at "
        "FROM reading WHERE source = 'sf6'",
    )
    alter_a_voltage(unsealed, after(minutes=2), 30_000)
    found = places(unsealed.verify().faults)
    assert {("stack_hour", "stack"), ("register_step", "gas"), ("emission_month", "sf6")} <= found
    assert ("anode_effect", "volts") in found


def test_under_a_seal_changed_inputs_fail_even_where_no_result_moves(sealed):
    sealed.run(
        "UPDATE reading SET body = body || '{\"temperature_c\": 1}' WHERE body ? 'temperature_c'",
        "DELETE FROM reading WHERE body ->> 'value' = '1100.0'",
        "INSERT INTO reading SELECT source, type, time, item, 1, body, origins, received_at "
        "FROM reading WHERE source = 'sf6'",
    )
    alter_a_voltage(sealed, after(minutes=2), 4101)
    result = sealed.verify()
    assert [(f.where, f.source, f.time) for f in result.faults.listed] == [
        ("meter_reading", "gas", after(hours=2)),
        ("record", "sf6", datetime(2025, 6, 2, 12, tzinfo=UTC)),
        ("stack_reading", "stack", after()),
        ("pot_scan", "volts", after(minutes=2)),
    ]
    for fault, how in zip(result.faults.listed, ("deleted", "added", "altered", "altered"), strict=True):
        assert how in fault.text
    assert (result.since_seal.count, result.against_seal) == (0, None)


def test_an_altered_reading_fails_even_once_its_results_are_recalculated(sealed):
    sealed.run("UPDATE reading SET body = body || '{\"consumed_kg\": 1}' WHERE source = 'sf6'")
    apply(sealed.database, sealed.works.plant, "engineer", "Again", everything=True)
    assert places(sealed.verify().faults) == {("record", "sf6")}


@pytest.mark.parametrize(
    ("statement", "where", "told"),
    [
        ("DELETE FROM scan_minute WHERE time = '2025-06-01 04:03Z'", "pot_scan", "deleted"),
        ("INSERT INTO scan_minute SELECT source, time + '1 day', scans FROM scan_newest", "pot_scan", "added"),
        ("UPDATE scan_newest SET scans = 'nonsense'", "pot_scan", "damaged"),
        ("UPDATE reading SET body = '{\"value\": \"x\"}' WHERE source = 'sub'", "reading", "cannot be computed again"),
        ("UPDATE basis SET factors = jsonb_set(factors, '{0,value}', '1') WHERE method = 'slope'", "basis", "= 0.14"),
        ("UPDATE basis SET factors = '[1]' WHERE method = 'slope'", "basis", "unreadable"),
        ("DELETE FROM basis WHERE method = 'consumption'", "basis", "is not stored"),
        ("INSERT INTO basis VALUES (1, 'slope', 't', '[]')", "basis", "not the digest"),
        ("UPDATE gwp SET value = 1 WHERE gas = 'CF4' AND gwp_set = 'AR5'", "gwp", "published as 6630"),
        (
            "UPDATE plant_version SET settings = jsonb_set(settings, '{plant,gwp}', '\"AR4\"')",
            "plant_version",
            "no longer",
        ),
        ("UPDATE seal SET content = replace(content, 'AR5', 'AR4')", "seal", "altered"),
        ("UPDATE seal SET reason = 'Another'", "seal", "altered"),
        ("INSERT INTO seal SELECT year, 2, sealed_at, author, reason, content, digest FROM seal", "seal", "seal 2"),
        ("DELETE FROM seal", "seal", "deleted"),
        ("DELETE FROM seal_day WHERE source = 'sf6'", "seal_day", "altered"),
    ],
)
def test_a_changed_scan_factor_configuration_or_seal_fails(sealed, statement, where, told):
    assert all(sealed.run(statement))
    result = sealed.verify()
    assert result.verdict == "failed"
    assert any(each.where == where and told in each.text for each in result.faults.listed), result.faults


def test_a_seal_removed_without_trace_fails_against_the_digest_kept_outside(unsealed):
    assert unsealed.verify().verdict == "verified"
    assert "no intact seal" in unsealed.verify(digest=unsealed.seal.digest).faults.listed[0].text


def test_late_readings_and_scans_are_a_pending_restatement_and_no_fault(sealed):
    sealed.works.send([record("sf6", "2025-06", consumed_kg=3, revision=1), scan(125, 4.2, 4.1), scan(900, 4, 4)])
    result = sealed.verify()
    assert (result.verdict, result.faults.count) == ("restatement-pending", 0)
    assert [each.time for each in result.since_seal.listed][1:] == [after(minutes=2), after(minutes=15)]
    assert "sf6" in {row.source for row in result.against_seal.rows}


def test_a_late_reading_does_not_excuse_an_altered_one_on_the_same_day(sealed):
    sealed.run("UPDATE reading SET body = '{\"value\": 1101}' WHERE body ->> 'value' = '1100.0'")
    alter_a_voltage(sealed, after(minutes=3), 4101)
    sealed.works.send([meter("gas", 4, 1400), scan(125, 4.2, 4.1)])
    result = sealed.verify()
    assert places(result.faults) == places(result.since_seal) == {("meter_reading", "gas"), ("pot_scan", "volts")}


def test_a_withdrawal_or_a_recalculation_is_a_pending_restatement_and_no_fault(sealed):
    apply(sealed.database, parse_plant(sealed.works.toml.replace("2000 g", "1000 g")), "engineer", "New analysis")
    result = sealed.verify()
    assert (result.verdict, result.since_seal.count) == ("restatement-pending", 0)
    assert result.against_seal.change_co2e_t == pytest.approx(-300 * 1000 / 1e6)
    withdraw(sealed.works.ingest, sealed.works.imported.id, "engineer", "Wrong file")
    result = sealed.verify()
    assert (result.verdict, result.since_seal.count) == ("restatement-pending", 10 + 5)  # readings, and minutes


def test_dropped_voltages_are_named_and_their_minutes_are_held_to_the_seal(sealed):
    sealed.drop_voltages(after(minutes=3))
    result = sealed.verify()
    assert result.verdict == "verified"
    assert [(gone.source, gone.start, gone.end) for gone in result.dropped] == [("volts", after(), after(minutes=3))]
    sealed.run("UPDATE effect_minute SET duration_s = 1")
    apply(sealed.database, sealed.works.plant, "engineer", "Again", everything=True)
    assert places(sealed.verify().faults) == {("line_minute", "volts")}


def test_what_runs_across_new_year_and_what_is_still_in_progress_verify(works):
    midnight = datetime(2026, 1, 1, 5, tzinfo=UTC)
    plant = works(EVERY, now=midnight + timedelta(hours=3, minutes=10))

    def at(kind, source, seconds, **values):
        return reading(kind, source, midnight + timedelta(seconds=seconds), **values)

    readings = [
        *(at("pot_scan", "volts", s, volts=[30 if -85 <= s < 75 else 4, 4]) for s in range(-185, 185, 10)),
        at("pot_status", "volts", -9e5, pot="2", status="out"),
        *(at("meter_reading", "gas", 3000 * n, value=v) for n, v in enumerate((500, 510, 520, 2, 7, 12), -3)),
        at("meter_reading", "rate", -1800, value=10),
        *(at("stack_reading", "eu", 3600 * n, co2=9 + n, flow=99, moisture_pct=5) for n in (-4, -3, 2, 3)),
        at("line_status", "over", -7200, pots_operating=2),
        at("anode_effect", "over", -20, pot="1", duration_s=60, overvoltage_vs=900),
        record("over", "2026", aluminium_t=50),
    ]
    plant.send(readings[::2])
    plant.send(readings[1::2])
    plant.now += timedelta(hours=2)
    for year in (2025, 2026):
        result = verify_year(plant.database, year, now=plant.now)
        assert (result.faults.listed, result.rows["effect_minute"]) == ([], 2)
    with pytest.raises(PotlineError, match="nothing to verify in 2024"):
        verify_year(plant.database, 2024, now=plant.now)


def test_a_seal_outlives_the_retention_of_voltages_with_an_effect_across_the_horizon(unsealed):
    works = unsealed.works
    apply(
        unsealed.database,
        parse_plant(works.toml.replace("[plant]", "[plant]\nkeep_voltages_days = 220")),
        "me",
        "Space",
    )
    works.send([scan(s, 30 if 3500 < s < 3700 else 4.2, 4.1) for s in range(2405, 3900, 10)])
    seal = close_year(works.ingest, 2025, "manager", "Only June")
    works.now = after(days=220, hours=1)
    assert drop_old_voltages(works.ingest, spare_imports=False) == {"volts": after(hours=1)}
    assert works.query("SELECT min(time) FROM scan_minute") == [(after(minutes=50),)]
    result = unsealed.verify(digest=seal.digest)
    assert (result.verdict, result.dropped[0].end) == ("verified", after(hours=1))
    assert close_year(works.ingest, 2025, "manager", "Again").digests == seal.digests
