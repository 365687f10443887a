import pytest

from services.errors import PotlineError
from services.inventory.audit.recalculating import apply, preview
from services.inventory.audit.settings import version_history
from streams.plant.file import parse_plant
from tests.services.inventory.audit.audited import small_readings
from tests.works import after


def changed(audited, old, new):
    assert old in audited.works.toml
    return parse_plant(audited.works.toml.replace(old, new))


def test_a_preview_gives_settings_and_masses_and_neither_writes_nor_waits(sealed):
    before = sealed.everything()
    with sealed.works.ingest.batch(sealed.works.plant.sources):
        difference = preview(sealed.database, changed(sealed, "2000 g", "1900 g"))
    assert sealed.everything() == before
    assert str(difference.settings[0]) == '[[meter]] \'gas\' factors.CO2: "2000 g/m3" -> "1900 g/m3"'
    (year,) = difference.years
    # The register rose by 300 m3, of which 40 went through its sub-meter.
    assert [(row.source, row.gas, row.mass_before_t, row.mass_after_t) for row in year.rows] == [
        ("gas", "CO2", pytest.approx(260 * 0.002), pytest.approx(260 * 0.0019)),
        ("sub", "CO2", pytest.approx(40 * 0.002), pytest.approx(40 * 0.0019)),
    ]
    assert (year.year, year.sealed, year.change_co2e_t) == (2025, True, pytest.approx(-300 * 0.0001))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("scan_s = 10", "scan_s = 10\ntrigger_v = 40"),
        ("scan_s = 10", "scan_s = 10\nmin_duration_s = 31"),
        ('parent = "gas"', ""),
        ("interval_s = 3600", 'interval_s = 3600\ncovers = ["gas", "volts"]'),
        ("America/Toronto", "America/St_Johns"),
    ],
)
def test_what_is_applied_is_what_was_previewed_and_what_a_new_database_would_hold(unsealed, old, new):
    plant = changed(unsealed, old, new)
    seen = preview(unsealed.database, plant)
    assert apply(unsealed.database, plant, "engineer", "Because", previewed=seen.version) == seen
    recalculated = unsealed.works.results()
    unsealed.works.empty()
    unsealed.works.send(small_readings())
    assert recalculated == unsealed.works.results()


def test_a_removed_source_shows_as_gone_and_not_as_zero(unsealed):
    plant = changed(unsealed, '[[process]]\nid = "sf6"\nkind = "sf6-equipment"', "")
    difference = apply(unsealed.database, plant, "engineer", "Sold")
    assert list(map(str, difference.settings)) == ["[[process]] 'sf6': removed"]
    assert [(row.source, row.mass_after_t) for row in difference.years[0].rows] == [("sf6", None)]
    assert unsealed.verify().verdict == "verified"


def test_another_gwp_set_moves_the_total_and_no_mass(unsealed):
    (year,) = preview(unsealed.database, changed(unsealed, "AR5", "AR4")).years
    assert year.rows == []
    assert year.totals_co2e_t == tuple(
        pytest.approx(unsealed.works.inventory(gwp=name).total_co2e_t) for name in ("AR5", "AR4")
    )


def test_dropped_voltages_keep_their_results_and_the_difference_says_so(unsealed):
    unsealed.drop_voltages(after(minutes=3))
    difference = apply(unsealed.database, changed(unsealed, "scan_s = 10", "scan_s = 10\ntrigger_v = 40"), "me", "Why")
    assert (difference.voltages_from, difference.years) == ({"volts": after(minutes=3)}, [])
    assert unsealed.works.query("SELECT duration_s FROM anode_effect") == [(30,)]


def test_recalculating_everything_mends_results_and_factors(unsealed):
    unsealed.run(
        "UPDATE emission_month SET mass_kg = 1",
        "DELETE FROM line_minute",
        "UPDATE basis SET factors = jsonb_set(factors, '{0,value}', '1') WHERE method = 'slope'",
    )
    apply(unsealed.database, unsealed.works.plant, "engineer", "Mend", everything=True)
    assert unsealed.verify().faults.listed == []


def test_a_version_records_its_author_reason_and_changes_and_outdates_a_preview(unsealed):
    plant = changed(unsealed, "scan_s = 10", "scan_s = 10\ntrigger_v = 9")
    with pytest.raises(PotlineError, match="needs a reason"):
        apply(unsealed.database, plant, "engineer", " ")
    apply(unsealed.database, plant, "engineer", "New controller")
    with pytest.raises(PotlineError, match="engineer stored version 2"):
        apply(unsealed.database, unsealed.works.plant, "other", "Back", previewed=1)
    with unsealed.database.snapshot() as db:
        _, second = version_history(db)
    assert (second.author, second.reason) == ("engineer", "New controller")
    assert [(each.key, each.before, each.after) for each in second.changes] == [("trigger_v", 8, 9)]
