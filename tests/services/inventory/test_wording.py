import ast
import re
from datetime import UTC, date, datetime
from pathlib import Path
from typing import get_args

import pytest

from factors.coefficients import all_coefficients
from factors.fuels import published_factors
from services.inventory import wording
from services.inventory.wording import names
from services.inventory.wording.notes import _NOTES
from streams.emissions import Memo, Quality
from streams.meters.emissions import _FAULTS, Burning, fault_note
from streams.plant.history import CATEGORIES
from tests.services.inventory.report.plants import delivery, effect, hours, line, meter, running, stack, table
from tests.works import after, reading, record

ROOT = Path(wording.__file__).parents[3]
ENGLISH = re.compile(r"\b(the|and|not|no|is|are|of|with|give|table|year|for|in)\b", re.IGNORECASE)

FAULTY = "".join(
    [
        line("no-cells"),
        line("no-volts", pfc_method="overvoltage"),
        line("some-volts", pfc_method="overvoltage"),
        line("no-duct", pfc_method="measured", collection_efficiency_pct=95),
        line("no-binder", technology="VSS"),
        line("ashes", anode_ash_pct=99.5),
        line("hoodless"),
        line("sampled"),
        table("process", "part", kind="sf6-cover-gas"),
        stack("blind", covers=["covered"]),
        stack("strict", substitution="part-75"),
        stack("duct", gases={"CF4": "ppm"}, covers=["hoodless"]),
        meter("covered"),
        meter("main"),
        meter("sub", parent="main"),
        meter("blank"),
        meter("silent"),
        meter("register", kind="register"),
        meter("energy", "biogas", methane_pct=60, factors={"CO2": "50 kg/GJ"}, hhv_unit="MJ/m3"),
        table("process", "bake", kind="anode-baking"),
        table("process", "gas", kind="sf6-cover-gas"),
    ]
)
FAULTS = [
    effect("no-cells", 1),
    *map(running, ("no-volts", "some-volts")),
    effect("no-volts", 1),
    effect("some-volts", 1),
    effect("some-volts", 2, overvoltage_vs=900),
    *(record(name, "2025-06", aluminium_t=1500.5) for name in ("no-duct", "no-binder", "ashes")),
    record("ashes", "2025", aluminium_t=1000),
    record("no-duct", "2025", duct_cf4_kg=1),
    record("no-duct", "2025-06", duct_cf4_kg=2, aluminium_t=5, revision=1),
    *(reading("stack_reading", name, after(), co2=9) for name in ("blind", "strict")),
    reading("stack_reading", "duct", after(), cf4=1, flow=1000),
    reading("stack_reading", "duct", after(hours=1), cf4=1, flow=1000, temperature_c=90, pressure_kpa=100),
    *(delivery(name, value) for name, value in (("covered", 900), ("main", 10), ("sub", 1500), ("blank", None))),
    delivery("energy", 100),
    *hours("register", [100, 110, 109.9, 120, 119.9, 130, 0, 140]),
    record("bake", "2025-06", green_t=100, baked_t=100.5),
    record("gas", "2025-06", consumed_kg=5),
    record("gas", "2025", consumed_kg=1),
    *(record("sampled", f"2025-{month:02}", aluminium_t=900) for month in range(1, 12)),
    record("sampled", "2025-12", aluminium_t=1),
    running("sampled"),
    record("part", "2025-03", consumed_kg=1),
    record("some-volts", "2025", aluminium_t=900),
    {"type": "nonsense"},
]


def fuel_notes(plant):
    """Those of settings that plant.toml refuses for today, and that an earlier year's factors can still bring out."""
    for year, change in [
        (1980, {}),
        (2000, {"fuel": "lignite", "use": "utility", "technology": "cyclone-furnace", "unit": "t"}),
        (2025, {"unit": "t"}),
        (2025, {"unit": "hp-h"}),
        (2025, {"unit": "h"}),
        (2025, {"fuel": "site-tar", "factors": {"CO2": "70 kg/GJ"}}),
    ]:
        settings = plant.meters["silent"].model_dump() | change
        yield from Burning(plant, type(plant.meters["silent"]).model_construct(**settings)).notes(
            date(year, 1, 1), 1, {}
        )


@pytest.fixture(scope="module")
def notes(module_works):
    plant = module_works(FAULTY, now=datetime(2025, 12, 20, tzinfo=UTC))
    plant.send(FAULTS, may_reject=True)
    found = [*plant.inventory().notes, *fuel_notes(plant.plant)]
    plant.now = datetime(2026, 2, 1, tzinfo=UTC)
    found += [fault_note(kind, count, after(), unknown=False) for kind in _FAULTS for count in (1, 2)]
    return [*found, *plant.inventory().notes]


def test_no_real_note_stays_in_english(notes):
    french = {note.text: wording.note(note.text, "fr") for note in notes}
    assert {english: text for english, text in french.items() if ENGLISH.search(re.sub(r"\S+[-_]\S+", "", text))} == {}
    assert all(wording.note(text, "en") == text for text in french)


def test_the_faulty_plant_brings_out_every_wording(notes):
    english = "\n".join(note.text for note in notes)
    unused = [t for t in _NOTES if not all(part in english for part in re.split(r"\{.?\}", t))]
    # plant.toml and the admission of records refuse what would lead to these.
    assert [template[:24] for template in unused] == ["no {} holds at this date", "{&} must come with {}; w"]


def note_texts(path):
    """The fixed parts of what a file gives to Note, Remark and CannotCompute, directly or as `text` or `cause`."""
    tree, texts = ast.parse(path.read_text(encoding="utf-8")), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("Note", "CannotCompute"):
            texts += node.args[-1:] if node.func.id == "CannotCompute" else node.args[1:2]
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") in ("text", "cause"):
            texts += [node.value] * bool(re.search(r"\b(Note|Remark)\(", path.read_text(encoding="utf-8")))
    parts = (part for text in texts for part in (text.values if isinstance(text, ast.JoinedStr) else [text]))
    return [part.value for part in parts if isinstance(part, ast.Constant)]


def test_a_new_note_cannot_be_added_without_its_french():
    files = [
        *(ROOT / "streams").rglob("*.py"),
        *(ROOT / "services/ingest").glob("*.py"),
        ROOT / "services/inventory/remarks.py",
    ]
    known = " ".join(_NOTES)
    phrases = {
        phrase for path in files for text in note_texts(path) for phrase in re.findall(r"[a-z]+ [a-z ]+[a-z]", text)
    }
    assert len(phrases) > 50
    # The first two are caught before they become a note, and templates hold the others in a blank.
    assert {phrase for phrase in phrases if phrase not in known} == {
        "readings came with no hhv",
        "and there is no default",
        "potline rejected list",
        "give one as factors",
        "of the year",
    }


def test_a_french_note_has_french_numbers_and_keeps_names():
    english = (
        "aluminium_t: the year's record gives 1,000 and the months' records add up to 1,500.5: "
        "the months stand until one or the other is corrected"
    )
    french = wording.note(english, "fr").replace(wording.SPACE, " ")
    assert french.startswith("aluminium_t : le relevé annuel donne 1 000 et les relevés mensuels totalisent 1 500,5 :")


def test_a_note_with_no_wording_is_kept_whole():
    assert wording.note("CO2 not computed: something new", "fr") == "CO2 not computed: something new"


def test_every_category_quality_and_reason_has_a_name():
    assert set(names.CATEGORIES) == {*CATEGORIES, "purchased-electricity"}
    assert set(names.QUALITIES) == set(get_args(Quality))
    assert {"", *names.MEMO_REASONS} == set(get_args(Memo))


def test_every_published_citation_has_its_french():
    citations = {row.citation for row in (*published_factors(), *all_coefficients().values())}
    assert [text for text in (wording.citation(c, "fr") for c in citations) if ENGLISH.search(text)] == []
    assert wording.citation("Our lab, table 3", "fr") == "Our lab, table 3"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.number(-1234567.891, "en", 2), "−1,234,567.89"),
        (wording.number(1234567.891, "fr", 2), "1 234 567,89"),
        (wording.number(-0.001, "en", 1), "0.0"),
        (wording.figure(0.000123456, "fr"), "0,0001235"),
        (wording.figure(999.96, "en"), "1,000"),
        (wording.percent(99.97, "fr"), ">99,9 %"),
        (wording.percent(0.01, "en"), "<0.1 %"),
        (wording.percent(100, "en"), "100 %"),
        (wording.day(date(2025, 8, 1), "fr"), "1er août 2025"),
        (wording.months([7, 1, 2, 3], "fr"), "janv.–mars, juill."),
        (wording.subscripted("t CO2e, C2F6, g/m3"), "t CO₂e, C₂F₆, g/m³"),
        (
            wording.subscripted('CO2-stack, factor_pct.CF4, { CO2 = "1 g/m3" }'),
            'CO2-stack, factor_pct.CF4, { CO2 = "1 g/m3" }',
        ),
    ],
)
def test_numbers_dates_and_formulas_are_written_as_the_language_does(text, expected):
    assert text.replace(wording.SPACE, " ") == expected
