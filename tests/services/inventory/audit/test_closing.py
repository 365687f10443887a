import random
from datetime import UTC, datetime

import pytest

from services.errors import PotlineError
from services.ingest.corrections import withdraw
from services.inventory.audit.closing import close_year
from services.inventory.audit.recalculating import apply
from services.inventory.audit.sealed import seals_of
from services.inventory.current import shown_year
from streams.plant.file import parse_plant
from tests.services.inventory.audit.audited import CLOSED, meter, scan, small_readings
from tests.works import after, reading, record


def close(audited, reason="For the test"):
    return close_year(audited.works.ingest, 2025, "manager", reason)


def figures(inventory):
    return inventory.model_dump(exclude={"seal", "pending_restatement"})


def test_a_year_closes_from_midnight_at_the_plant_and_needs_no_reason_if_it_is_whole(works):
    plant = works('[[process]]\nid = "sf6"\nkind = "sf6-equipment"', now=datetime(2026, 1, 1, 4, 59, tzinfo=UTC))
    plant.send([record("sf6", "2025", consumed_kg=2)])
    with pytest.raises(PotlineError, match="2025 is not over"):
        close_year(plant.ingest, 2025, "manager", "Even with a reason")
    plant.now = datetime(2026, 1, 1, 5, tzinfo=UTC)
    with pytest.raises(PotlineError, match="nothing to close in 2024"):
        close_year(plant.ingest, 2024, "manager", "Even with a reason")
    seal = close_year(plant.ingest, 2025, "manager")
    assert (seal.number, seal.author, seal.sealed_at, seal.reservations) == (1, "manager", plant.now, [])
    assert seal.total_co2e_t == pytest.approx(0.002 * 23_500)


def test_provisional_months_and_gaps_need_a_reason_and_stay_on_record(unsealed):
    unsealed.works.send([scan(31 * 86_400, 4.2, 4.2)])
    with pytest.raises(PotlineError, match=r"(?s)give a reason.*volts is provisional in 2025-07.*stack: Readings"):
        close(unsealed, " ")
    assert unsealed.works.inventory().seal is None
    assert close(unsealed).reservations[0] == "volts is provisional in 2025-07"


def test_results_that_do_not_follow_from_the_readings_are_not_sealed(unsealed):
    unsealed.run("UPDATE emission_month SET mass_kg = 1 WHERE source = 'sf6'")
    with pytest.raises(PotlineError, match=r"(?s)do not follow.*emission_month, sf6"):
        close(unsealed)


@pytest.mark.parametrize(("gwp_set", "sf6"), [(None, 23_500), ("AR4", 22_800)])
def test_a_late_reading_leaves_the_sealed_year_and_shows_as_a_pending_restatement(sealed, gwp_set, sf6):
    before = sealed.works.inventory(gwp=gwp_set)
    assert (before.seal, before.pending_restatement) == (sealed.seal, None)
    sealed.works.send([record("sf6", "2025-06", consumed_kg=5, revision=1)])
    now = sealed.works.inventory(gwp=gwp_set)
    assert figures(now) == figures(before)
    (row,) = now.pending_restatement.rows
    assert (row.source, row.mass_before_t, row.mass_after_t) == ("sf6", 0.002, 0.005)
    assert now.pending_restatement.change_co2e_t == pytest.approx(0.003 * sf6)


def test_sealing_changes_no_figure_month_or_factor(audited):
    shown = []
    for state in ("unsealed", "sealed"):
        with shown_year(audited.put_back(state).works.ingest, 2025, "AR6") as (_, year, inventory):
            shown.append((figures(inventory), year.emissions, year.summaries, year.plant.stored()))
    assert shown[0] == shown[1]


def test_a_withdrawal_and_a_recalculation_leave_the_sealed_year(sealed):
    before = sealed.works.inventory()
    toml = sealed.works.toml.replace("2000 g", "1000 g").replace("AR5", "AR4").replace("Toronto", "Vancouver")
    apply(sealed.database, parse_plant(toml), "engineer", "New analysis")
    withdraw(sealed.works.ingest, sealed.works.imported.id, "engineer", "Wrong file")
    with shown_year(sealed.works.ingest, 2025) as (_, year, now):
        assert (year.version, year.plant.meters["gas"].factors) == (1, {"CO2": "2000 g/m3"})
    assert figures(now) == figures(before)
    assert now.pending_restatement.total_co2e_t == pytest.approx(0, abs=1e-6)
    assert now.pending_restatement.version == 2


def test_closing_again_needs_a_reason_restates_and_keeps_the_earlier_seal(sealed):
    sealed.works.send([record("sf6", "2025-06", consumed_kg=5, revision=1)])
    with pytest.raises(PotlineError, match="already closed, by manager"):
        close(sealed, "")
    second = close(sealed, "A cylinder was missed")
    with sealed.database.snapshot() as db:
        assert seals_of(db, 2025) == [sealed.seal, second]
    now = sealed.works.inventory()
    assert (now.seal.number, now.pending_restatement, sealed.works.kg("sf6", "SF6")) == (2, None, 5)
    assert second.digests.readings != sealed.seal.digests.readings
    assert second.digests.voltages == sealed.seal.digests.voltages
    assert sealed.verify().verdict == "verified"


def test_a_restatement_keeps_the_trace_of_an_altered_input(sealed):
    sealed.run("UPDATE reading SET body = body || '{\"temperature_c\": 1}' WHERE body ? 'temperature_c'")
    assert "was altered since the seal" in close(sealed).reservations[-1]


def test_the_digests_do_not_depend_on_order_batching_duplicates_or_superseded_values(unsealed):
    works, chance = unsealed.works, random.Random(4)
    works.empty()
    readings = [r for r in small_readings() if r.get("value") != 1100]
    by_pot = [r | {"volts": {pot: r["volts"][int(pot) - 1]}} for r in readings if "volts" in r for pot in "12"]
    readings = [*(r for r in readings if "volts" not in r), *by_pot, *chance.sample(readings, 15)]
    chance.shuffle(readings)
    for start in range(0, len(readings), 30):
        works.send(readings[start : start + 30], channel=chance.choice(["http", "kafka"]))
    assert close(unsealed).digests == unsealed.seal.digests


@pytest.mark.parametrize(
    ("late", "moved"),
    [
        (scan(250, 4.201, 4.1, revision=1), {"voltages"}),
        (meter("gas", 3, 1301, revision=1), {"readings"}),
        (reading("meter_reading", "sub", datetime(2026, 1, 2, tzinfo=UTC), value=1), set()),
    ],
)
def test_a_digest_moves_with_its_own_inputs_in_its_own_year(unsealed, late, moved):
    unsealed.works.send([late])
    differing = {name for name, _ in set(close(unsealed).digests) - set(unsealed.seal.digests)}
    assert differing == (moved and {*moved, "inputs"})


def test_the_digests_survive_the_dropping_of_voltages(sealed):
    sealed.drop_voltages(after(minutes=3))
    assert close(sealed).digests == sealed.seal.digests


def test_an_altered_seal_is_never_shown(sealed):
    sealed.run(f"UPDATE seal SET sealed_at = '{CLOSED}'::timestamptz - interval '1 day'")
    for use in (sealed.works.inventory, lambda: close(sealed)):
        with pytest.raises(PotlineError, match="seal 1 of 2025 does not match its digest"):
            use()
