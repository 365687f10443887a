import json
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from services.errors import PotlineError
from services.ingest import corrections, path
from services.ingest.versions import adopt, recalculation
from streams.plant.file import parse_plant
from streams.readings import Message
from tests.works import START, after, reading, record

GAS = '[[meter]]\nid = "gas"\nfuel = "natural-gas"\nkind = "quantity"\nunit = "m3"\nhhv_unit = "MJ/m3"\n'
PLANT = f"""{GAS}
[[potline]]
id = "line"
pots = 2
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
[[stack]]
id = "stack"
gases = {{ CO2 = "%" }}
flow_unit = "m3/h"
reference_c = 0
"""


def gas(value, hours=0, source="gas", **more):
    return reading("meter_reading", source, after(hours=hours), value=value, **more)


BAD = [
    (gas(1, source="gaz"), "did you mean 'gas'"),
    (gas(1, source="nul\0\ud800"), "not JSON"),
    (gas(1, source="nul\0"), "printable"),
    (gas(float("nan")), "value = nan"),
    (gas(1e300), "value = 1e+300"),
    (gas(True), "value = True"),
    (gas(-5), "negative"),
    (gas(5, hhv=1017), "check hhv_unit"),
    (gas(5, valeu=5), "did you mean value"),
    (gas(5) | {"time": "2025-06-01T00:00:00"}, "no offset"),
    (gas(5) | {"time": "1970-01-01T00:00:00Z"}, "1990"),
    (gas(5) | {"time": "1990-01-01T00:00:00+14:00"}, "1990"),
    (gas(5) | {"time": "9999-12-31T23:59:59-12:00"}, "1990"),
    (gas(5) | {"time": (datetime.now(UTC) + timedelta(days=2)).isoformat()}, "future"),
    (gas(5) | {"type": "meter"}, "meter_reading"),
    (gas(5, source="line"), "potline, which takes no meter_reading"),
    (reading("pot_scan", "line", START, volts=[4.2]), "1 values, and 'line' has 2 pots"),
    (reading("pot_scan", "line", START, volts={"9": 4.2}), "no pot '9'"),
    (reading("pot_scan", "line", START, volts=[4200, 4200]), "volts[0] = 4200"),
    (reading("pot_scan", "line", START, volts=[4.2, float("inf")]), "volts[1] = inf"),
    (reading("stack_reading", "stack", START, co2=300), "co2 = 300"),
    (reading("stack_reading", "stack", START, flow=9, temperature_c=150), "pressure_kpa"),
    (record("line", "2025-13", aluminium_t=1), "period"),
    (record("line", "2099", aluminium_t=1), "future"),
    (record("line", "2025-01", current_efficiency_pct=0.94), "in percent"),
    (record("line", "2025-01", net_anode_t_per_t=412), "net_anode_t_per_t = 412"),
    (record("line", "2025-01", binder_pct=27), "does not apply"),
    (Message(b""), "empty"),
    (Message(b"\xff\x00{"), "not JSON"),
    (Message(b"[" * 100_000), "not JSON"),
    (Message(b"[1]"), "JSON object"),
    (Message(b"1;x", "a.csv, line 2", "x is no number"), "x is no number"),
]


def test_each_bad_reading_is_kept_with_its_reason_and_those_beside_it_are_stored(works):
    plant = works(PLANT)
    outcome = plant.send([gas(1000, 1), *(bad for bad, _ in BAD), gas(1000, 2)], may_reject=True)
    kept = {bytes(payload): reason for payload, reason in plant.query("SELECT payload, reason FROM rejected")}
    for bad, words in BAD:
        assert words in kept[bad.payload if isinstance(bad, Message) else json.dumps(bad).encode()]
    assert (outcome.stored, len(outcome.rejections)) == (2, len(BAD))
    assert plant.kg("gas", "CO2") == approx(2 * 1926)
    assert "rejected" in plant.gaps()


def test_a_duplicate_is_harmless_a_conflict_is_listed_and_a_revision_wins_in_either_order(works):
    plant = works(GAS)
    outcome = plant.send([gas(1000), gas(1000.0, status="ok", hhv=None), gas(2000)], may_reject=True)
    assert (outcome.stored, outcome.duplicate, [r.kind for r in outcome.rejections]) == (1, 1, ["conflict"])
    assert plant.kg("gas", "CO2") == approx(1926)
    plant.send([gas(3000, revision=2)])
    plant.send([gas(2500, revision=1)])
    assert plant.kg("gas", "CO2") == approx(3 * 1926)
    assert plant.query("SELECT (body ->> 'value')::float8 FROM reading ORDER BY revision") == [
        (1000,),
        (2500,),
        (3000,),
    ]
    assert "rejected" not in plant.gaps()


def test_a_replay_keeps_a_rejection_once_and_a_retry_stores_it_after_the_plant_is_mended(works):
    plant = works(GAS)
    for _ in range(2):
        plant.send([gas(1000, source="oven")], may_reject=True)
    assert plant.query("SELECT count(*) FROM rejected") == [(1,)]
    adopt(plant.database, parse_plant(plant.toml + GAS.replace('"gas"', '"oven"')), "tester")
    assert corrections.retry(plant.ingest, "manager").stored == 1
    assert plant.kg("oven", "CO2") == approx(1926)
    assert plant.query("SELECT resolution, resolved_by FROM rejected") == [("stored", "manager")]


def test_a_reading_that_breaks_the_computation_is_set_aside_and_the_rest_are_stored(works, monkeypatch):
    plant, compute = works(GAS), path.compute

    def faulty(batch):
        compute(batch)
        return [1 / (reading.value - 13) for reading in batch.stored]

    monkeypatch.setattr(path, "compute", faulty)
    outcome = plant.send([gas(value, value) for value in (11, 12, 13, 14)], may_reject=True)
    assert (outcome.stored, [r.place for r in outcome.rejections]) == (3, ["reading 3"])
    assert plant.kg("gas", "CO2") == approx(37 * 1.926)


def test_withdrawing_a_wrong_file_lets_the_right_one_win_its_conflicts(works):
    plant = works(GAS)
    wrong = plant.ingest.origin("file", "wrong.csv", "tester")
    plant.send([gas(9000)], origin=wrong)
    plant.send([gas(1000)], channel="file", may_reject=True)
    assert corrections.withdraw(plant.ingest, wrong.id, "tester", "Wrong unit") == 1
    assert plant.kg("gas", "CO2") == approx(1926)
    assert plant.query("SELECT body FROM withdrawn") == [({"value": 9000},)]
    with pytest.raises(PotlineError, match="already withdrawn"):
        corrections.withdraw(plant.ingest, wrong.id, "tester", "Again")


def test_a_change_that_alters_stored_results_is_refused_until_it_is_recalculated(works):
    plant = works(GAS)
    plant.send([gas(1000)])
    changed = parse_plant(plant.toml + 'factors = { CO2 = "2 kg/m3" }')
    with pytest.raises(PotlineError, match=r"results of gas\. `potline recalculate`"):
        adopt(plant.database, changed, "tester")
    with recalculation(plant.database, changed, "tester", "A supplier's analysis") as work:
        work.run()
    plant.send([gas(1000, 1)])  # by a process that was started with the old file
    assert plant.kg("gas", "CO2") == approx(4000)
    assert plant.query("SELECT DISTINCT version FROM emission_hour") == [(2,)]


def test_an_old_file_does_not_undo_a_newer_version_unnoticed(works):
    plant = works(GAS)
    adopt(plant.database, parse_plant(plant.toml + GAS.replace('"gas"', '"oven"')), "tester")
    with pytest.raises(PotlineError, match="same as version 1"):
        adopt(plant.database, plant.plant, "tester")
