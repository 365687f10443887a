import pytest

from services.web.console import records
from services.web.console.language import Words
from services.web.console.record_fields import labels
from services.web.console.view import link
from streams.admission import Admission, record_fields
from streams.readings import Record, Unusable
from tests.services.web.plant import LINE, PLANT, client_of, inputs_of, text_of, token
from tests.works import START, record

MARCH = link("/records", source=LINE, period="2025-03")
STORED = {"aluminium_t": 33.951, "net_anode_t_per_t": 0.41234567891, "anode_ash_pct": 0.0}


def revisions(works):
    rows = works.query("SELECT revision, body - 'period' FROM reading WHERE type = 'record' ORDER BY revision")
    return dict(rows)


def test_the_form_offers_the_fields_that_admission_takes(smelter):
    names = Record.model_fields.keys() - {"type", "source", "period", "revision"}
    assert names == labels(Words("en", smelter.plant.calendar.zone)).keys()
    for source in (*smelter.plant.potline, *smelter.plant.process):
        foreign = Record(source=source.id, period="2025", activity=1)
        with pytest.raises(Unusable, match=f"whose fields are {', '.join(sorted(record_fields(source)))}$"):
            Admission(smelter.plant).check(foreign, START)


def test_a_record_takes_decimal_commas_and_the_name_of_whoever_entered_it(smelter, client):
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    form = inputs_of(client.get(MARCH)) | {"aluminium_t": "33 950,5", "net_anode_t_per_t": "0,412"}
    page = client.post(MARCH, data=form, follow_redirects=True)
    assert revisions(smelter) == {0: {"aluminium_t": 33950.5, "net_anode_t_per_t": 0.412}}
    assert smelter.inventory().aluminium_t == 33950.5
    assert "· engineer · console" in text_of(page)


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_a_correction_is_the_next_revision_and_keeps_what_was_not_touched(smelter, client, lang):
    smelter.send([record(LINE, "2025-03", revision=4, anode_sulphur_pct=2, **STORED)])
    form = inputs_of(client.get(f"{MARCH}&lang={lang}")) | {"current_efficiency_pct": "94,1", "anode_sulphur_pct": ""}
    del form["anode_ash_pct"]
    assert client.post(MARCH, data=form).status_code == 303
    assert revisions(smelter) == {4: STORED | {"anode_sulphur_pct": 2}, 5: STORED | {"current_efficiency_pct": 94.1}}


def test_a_concurrent_change_is_noticed_and_both_changes_survive(smelter, client):
    smelter.send([record(LINE, "2025-03", **STORED)])
    form = inputs_of(client.get(MARCH)) | {"anode_sulphur_pct": "2"}
    smelter.send([record(LINE, "2025-03", revision=1, **STORED | {"aluminium_t": 500})])
    refused = client.post(MARCH, data=form)
    assert (refused.status_code, "changed while you were typing" in refused.text) == (409, True)
    assert client.post(MARCH, data=inputs_of(refused)).status_code == 303
    assert revisions(smelter)[2] == STORED | {"aluminium_t": 500, "anode_sulphur_pct": 2}


def test_a_change_in_the_last_instant_is_noticed_and_leaves_no_conflict_open(smelter, client, monkeypatch):
    def overtaken(*arguments, stored=records._stored):
        smelter.send([record(LINE, "2025-03", aluminium_t=500)])
        return stored(*arguments)

    monkeypatch.setattr(records, "_stored", overtaken)
    assert client.post(MARCH, data=inputs_of(client.get(MARCH)) | {"aluminium_t": "600"}).status_code == 409
    assert revisions(smelter) == {0: {"aluminium_t": 500}}
    assert "rejected" not in smelter.gaps()


@pytest.mark.parametrize(
    ("address", "typed", "cause"),
    [
        (MARCH, {"aluminium_t": "33,950"}, "write 33950 or 33.950"),
        (MARCH, {"current_efficiency_pct": "0.94"}, "94.5, not 0.945"),
        (MARCH + "&lang=fr", {"net_anode_t_per_t": "412"}, "Le maximum est 1."),
        (MARCH, {}, "Nothing was changed"),
        (link("/records", source=LINE, period="2999-01"), {"aluminium_t": "1"}, "in the future"),
        (link("/records", source="bake", period="2025"), {"green_t": "1"}, "Baked weight produced must come with"),
    ],
)
def test_a_refusal_says_why_keeps_what_was_typed_and_stores_nothing(smelter, client, address, typed, cause):
    refused = client.post(address, data=inputs_of(client.get(address)) | typed)
    assert refused.status_code == 422
    assert cause in text_of(refused)
    assert typed.items() <= inputs_of(refused).items()
    assert smelter.query("SELECT (SELECT count(*) FROM reading), (SELECT count(*) FROM rejected)") == [(0, 0)]


def test_a_year_is_closed_by_name_and_a_later_record_waits_as_a_restatement(works):
    smelter = works(PLANT)
    client = client_of(smelter)
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    smelter.send([record(LINE, "2025-03", aluminium_t=1000)])
    assert "reason" in text_of(client.post("/inventory/close", data={"year": "2025"}))
    client.post("/inventory/close", data={"year": "2025", "reason": "Only March ran"})
    assert smelter.inventory().seal.author == "engineer"
    client.post(MARCH, data=inputs_of(client.get(MARCH)) | {"aluminium_t": "2000"})
    page = text_of(client.get("/inventory?year=2025"))
    assert "A restatement is pending" in page
    assert "Aluminium 1,000 t" in page
