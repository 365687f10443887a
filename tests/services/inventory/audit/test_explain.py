import re
from datetime import date, datetime, timedelta

import pytest

from services.errors import PotlineError
from services.inventory.audit.explain import explain
from services.inventory.audit.verifying import verify_year
from tests.services.inventory.audit.audited import EVERY, RECEIVED, every_reading, meter, scan
from tests.works import after, reading, record

JUNE = date(2025, 6, 1)


def explained(works, *arguments, **options):
    with works.database.snapshot() as db:
        return explain(db, 2025, *arguments, **options)


def rows(explanation, key, *columns):
    (section,) = (section for section in explanation.sections if section.key == key)
    return [tuple(row[section.columns.index(column)] for column in columns) for row in section.rows]


@pytest.fixture(scope="module")
def every(module_works):
    works = module_works(EVERY, now=RECEIVED)
    works.send(every_reading())
    return works


@pytest.fixture(scope="module")
def tree(every):
    """The total, each row, and each row's June and first hours."""
    found, places = [], [{"year": 2025}]
    with every.database.snapshot() as db:
        while places:
            found.append(figure := explain(db, **places.pop()))
            children = [
                child for child in figure.children if not child.place.month or child.place.month.month in (6, 7)
            ]
            places += (child.place.arguments() for child in children[: 5 if figure.place.month else None])
    return found


def test_the_total_has_the_inventorys_rows_and_memo(every, tree):
    inventory, total = every.inventory(), tree[0]
    assert total.co2e_t == pytest.approx(inventory.total_co2e_t)
    assert [(c.counted, c.co2e_t) for c in total.children] == [
        (not row.reason, pytest.approx(row.co2e_t)) for row in (*inventory.rows, *inventory.memo)
    ]


def test_each_child_opens_a_figure_of_its_own_size(tree):
    opened = {figure.place: figure for figure in tree}
    pairs = [(child, opened[child.place]) for figure in tree for child in figure.children if child.place in opened]
    assert len(pairs) == len(tree) - 1
    for child, figure in pairs:
        assert (figure.co2e_t, figure.counted) == (pytest.approx(child.co2e_t), child.counted), figure.title


def test_the_numbers_filled_into_every_equation_give_its_result(tree):
    worked = set()
    for figure in tree:
        for equation in figure.equation.split("\n\n"):
            *sides, result = (line.split(" = ", 1)[1] for line in equation.splitlines())
            if sides == ["consumed_kg"]:  # nothing to work out: the record's 2 kg is the result
                sides = ["2"]
            if sides and re.fullmatch(r"[-−+×/() .e0-9]+", sides[-1]):
                value = eval(sides[-1].replace("×", "*").replace("−", "-"))
                assert value == pytest.approx(float(result.split()[0]), rel=1e-7, abs=1e-9), (figure.title, equation)
                worked.add((figure.place.source, figure.place.gas, bool(figure.place.month), equation.split()[0]))
    for row in tree[0].children:
        assert (row.place.source, row.place.gas, True, row.place.gas) in worked
    assert {child.label.split(" · ")[-1] for child in tree[0].children} == {
        *("prebake", "soderberg", "tier-1", "slope", "overvoltage", "measured", "ideal-gas", "part-75", "part-98"),
        *("fuel-based", "site-factor", "carbon-content", "methane-content", "packing-coke", "pitch-coking"),
        *("carbon-balance", "consumption", "stock-balance", "recharge", "leak-rate", "disposal", "source-based"),
    }


def test_every_meters_month_and_hour_go_from_its_quantity_to_its_activity(every, tree):
    own = [figure for figure in tree if figure.place.source in every.plant.meters and figure.place.month]
    assert len(own) > 20
    assert all(figure.equation.startswith("activity = ") for figure in own)


def test_a_plant_with_every_method_verifies(every):
    result = verify_year(every.database, 2025)
    assert result.faults.listed == []
    assert all(result.rows.values())


def test_a_month_cites_its_factors_and_its_configuration(every):
    month = explained(every, "volts", gas="CF4", month=JUNE)
    # 30 s of anode effect in 2 pots × 300 s is 0.5 min in 1/144 cell-day, and table D.6 gives 0.14 for CWPB.
    assert "= 0.14 × 72 × 100\n    = 1008 kg" in month.equation
    assert [(f.name, "D.6" in f.citation) for f in month.factors] == [("slope_cf4", True)]
    assert (month.configuration.version, month.configuration.author) == (1, "tester")
    assert rows(month, "records", "Period", "Values", "Author") == [("2025-06", "aluminium_t = 100", "tester")]


def test_an_anode_effect_opens_to_the_voltages_that_add_up_to_it(unsealed):
    unsealed.works.send([scan(60, 24, 4.1, revision=1)])
    hour = explained(unsealed.works, "volts", gas="CF4", hour=after())
    (link,) = next(section for section in hour.sections if section.key == "effects").links
    assert link.command == "potline explain 2025 --source volts --gas CF4 --pot 1 --effect 2025-06-01T00:00:50-04:00"
    with unsealed.database.snapshot() as db:
        effect = explain(db, **link.arguments())
    samples = rows(effect, "voltages", "Volts", "Overvoltage, V·s", "State", "Author")
    assert [sample for sample in samples if sample[0] > 8] == [
        (34, 300, "in force", "importer"),
        (34, None, "superseded", "importer"),
        (24, 200, "in force", "tester"),
        (34, 300, "in force", "importer"),
    ]
    assert effect.equation.endswith("= 800 V·s")


def test_a_reported_anode_effect_opens_to_its_reading(every):
    effect = explained(every, "over", pot="1", effect=after(hours=0.5))
    assert rows(effect, "readings", "Values") == [("pot = 1; duration_s = 60; overvoltage_vs = 1500",)]


def test_an_hour_shows_the_line_status_that_still_stands_from_before_it(every):
    assert ("2025-06-01 01:30:00-04:00", "line_status") in rows(
        explained(every, "over", hour=after(hours=9)), "readings", "Time", "Type"
    )


def test_a_registers_hour_shows_its_step_its_sub_meter_and_the_superseded_reading(unsealed):
    hour = explained(unsealed.works, "gas", gas="CO2", hour=datetime.fromisoformat("2025-06-01T00:20"))
    assert rows(hour, "steps", "Quantity", "In this hour") == [(200, 100)]
    assert rows(hour, "quantities", "Source", "Quantity") == [("gas", 100), ("sub", 40), ("gas", 60)]
    assert rows(hour, "readings", "Values", "Revision", "State") == [
        ("value = 1000", 0, "in force"),
        ("value = 1200", 1, "in force"),
        ("value = 1100", 0, "superseded"),
    ]
    assert rows(hour, "readings", "Origin")[0][0].startswith("june.jsonl (import ")
    assert hour.mass_t == pytest.approx(60 * 2 / 1000)


def test_a_substituted_hour_shows_the_hours_that_it_was_taken_from(unsealed):
    month = explained(unsealed.works, "stack", month=JUNE)
    assert rows(month, "substitutions", "Parameter", "Value") == [("co2", 11), ("flow", 2000)]
    hour = explained(unsealed.works, "stack", hour=after(hours=1))
    assert "= (10 + 12) / 2" in hour.equation
    assert rows(hour, "substituted-from", "Value") == [(10,), (12,), (1000,), (3000,)]


def test_pages_hold_every_hour_once_through_the_change_of_clocks(unsealed):
    start = datetime.fromisoformat("2025-11-01T00:00-04:00")
    unsealed.run("DELETE FROM reading WHERE source = 'gas'", "DELETE FROM register_step")
    unsealed.works.send(
        reading("meter_reading", "gas", start + timedelta(days=days), value=9 + days) for days in (0, 5)
    )
    page = explained(unsealed.works, "gas", gas="CO2", month=date(2025, 11, 1))
    assert (page.pages, len(page.children)) == (2, 100)
    with unsealed.database.snapshot() as db:
        last = explain(db, **page.next_page.arguments())
    assert len({child.place for child in (*page.children, *last.children)}) == 5 * 24
    assert last.next_page is None


def test_french_has_its_own_words_and_decimal_comma(every):
    month = explained(every, "volts", gas="CF4", month=JUNE, lang="fr")
    assert "= 0,14 × 72 × 100" in month.equation
    assert "tableau D.6" in month.factors[0].citation
    assert "Effets d’anode" in [section.title for section in month.sections]


def test_a_month_with_no_data_has_no_figure_rather_than_zero(every):
    march = explained(every, "stack", month=date(2025, 3, 1))
    assert (march.co2e_t, march.mass_t) == (None, None)
    assert "does not mean zero" in march.notes[0]


def test_a_sealed_figure_is_explained_as_sealed_with_where_todays_differs(sealed):
    sealed.works.send([record("sf6", "2025-06", consumed_kg=3, revision=1), meter("gas", 4, 1400)])
    month = explained(sealed.works, "sf6", month=JUNE)
    assert (month.mass_t, month.seal) == (0.002, sealed.seal)
    assert rows(month, "restatement", "Month", "Sealed, t", "Today, t") == [("2025-06", 0.002, 0.003)]
    assert rows(month, "records", "State") == [("in force; came after the seal",), ("superseded",)]
    assert "agree" in explained(sealed.works, "stack").notes[0]
    assert "restatement is pending" in explained(sealed.works, "gas", hour=after(hours=3)).notes[0]


def test_an_effect_whose_voltages_are_dropped_says_so(unsealed):
    unsealed.drop_voltages(after(minutes=3))
    effect = explained(unsealed.works, "volts", pot="1", effect=after(seconds=50))
    assert "have been dropped" in effect.notes[0]
    assert rows(effect, "effects", "Duration, s") == [(30,)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": "vols"}, "did you mean 'volts'"),
        ({"source": "volts", "gas": "SF6"}, "volts has no gas 'SF6' in 2025"),
        ({"month": date(2024, 6, 1)}, "2024-06 is not in 2025"),
        ({"hour": datetime.fromisoformat("0001-01-01T00:00")}, "is not in 2025"),
        ({"hour": after(), "month": date(2025, 7, 1)}, "is not in 2025-07"),
        ({"source": "gas", "pot": "1", "hour": after()}, "goes with a potline"),
        ({"source": "volts", "pot": "1", "effect": after()}, "No anode effect of pot '1' starts at"),
        ({"page": 9}, "no page 9"),
        ({"lang": "de"}, "give en or fr"),
        ({"gwp_set": "AR7"}, "no GWP set"),
    ],
)
def test_an_argument_that_names_nothing_is_refused_with_a_remedy(every, arguments, message):
    with pytest.raises(PotlineError, match=message):
        explained(every, **arguments)
