import pytest

from services.inventory.report.equations import EQUATIONS
from services.inventory.report.figures import Figure, pinned, summed
from services.inventory.report.formulas import Address, Formulas
from services.inventory.wording.names import METHODS
from tests.services.inventory.report.opening import recalculated, workbook
from tests.services.inventory.report.plants import AWKWARD

MONTHLY = ("Potlines", "Stacks", "Fuels", "Processes")


def row_of(rows, *first):
    return next(row for row in rows if tuple(row[: len(first)]) == first)


def cell_of(sheet, column, *first):
    return next(row[column] for row in sheet.iter_rows() if tuple(cell.value for cell in row[: len(first)]) == first)


def total(values):
    return row_of(values["Cover"], "Known direct emissions")[1]


def test_the_plant_uses_every_method(every):
    inventory = every.inventory()
    assert {row.method for row in (*inventory.rows, *inventory.memo)} == set(METHODS) == set(EQUATIONS)


@pytest.mark.parametrize(("lang", "tab"), [("en", "Inventory"), ("fr", "Inventaire")])
def test_recalculated_formulas_give_the_json_and_the_cached_values(every, tmp_path, lang, tab):
    inventory, content = every.inventory(), every.file("xlsx", lang)
    values = recalculated(workbook(content), tmp_path)
    lines = [row for row in values[tab] if isinstance(row[4], float | int)]
    expected = [*inventory.rows, *inventory.memo]
    assert [row[0] for row in lines] == [row.source for row in expected]
    assert [row[4] for row in lines] == pytest.approx([row.mass_t for row in expected], rel=1e-9)
    assert [row[6] for row in lines] == pytest.approx([row.co2e_t for row in expected], rel=1e-9)
    totals = [
        row_of(values[tab], "Total")[6],
        row_of(values["G.1"], "Total")[14] * 1000,
        row_of(values["G.2"], "Total")[3] * 1000,
        row_of(values["Québec"], "Total")[3],
    ]
    assert totals == pytest.approx([inventory.total_co2e_t] * 4, rel=1e-9)
    for sheet in workbook(content, values=True):
        for cached, computed in zip(sheet.iter_rows(values_only=True), values[sheet.title], strict=True):
            numbers = [pytest.approx(v, rel=1e-9, abs=1e-12) if isinstance(v, float) else v for v in computed]
            assert list(cached) == numbers, sheet.title


def test_every_monthly_mass_and_every_row_is_a_formula(every):
    book, masses = workbook(every.file("xlsx")), []
    for tab in MONTHLY:
        for row in book[tab].iter_rows():
            if row[3].value in ("Measured", "Calculated", "Substituted", "Provisional"):
                masses.append([cell for cell in row if cell.value is not None][-1])
    assert len(masses) == every.query("SELECT count(*) FROM emission_month WHERE time >= '2025-01-01'")[0][0]
    masses += [row[n] for row in book["Inventory"].iter_rows() if row[5].data_type == "f" for n in (4, 6)]
    assert {cell.data_type for cell in masses} == {"f"}


@pytest.mark.parametrize(
    ("tab", "first", "column", "more", "change_t"),
    [
        # 1,000 m3 more of natural gas, at 1,926 g of CO2, 0.037 g of CH4 and 0.033 g of N2O each.
        ("Quantities", ("gas", "m³", "June"), 3, 1000, (1926 + 0.037 * 28 + 0.033 * 265) / 1000),
        # What a sub-meter shows is taken from its parent, so the total stays.
        ("Quantities", ("sub-oil", "m³", "June"), 3, 0.2, 0),
        # 0.01 t more of anode for each of 30 t of metal, with 1.6 % of sulphur, 0.8 % of ash and 0.4 % of impurities.
        ("Records", ("slope", "Net anode consumption"), 8, 0.01, 0.01 * 30 * 0.972 * 44 / 12),
        # 3 kg of SF6 as cover gas, and 50 + 20 − 5 − 55 kg in equipment.
        ("GWP", ("SF₆",), 1, 1000, 0.013 * 1000),
        # 1 point more of 1,000 L × 850 g/L is oxidised.
        ("Factors", ("oil", "Carbon oxidised"), 2, 1, 0.0085 * 44 / 12),
    ],
)
def test_a_changed_input_reaches_the_total(every, tmp_path, tab, first, column, more, change_t):
    book = workbook(every.file("xlsx"))
    cell = cell_of(book[tab], column, *first)
    assert cell.font.color.rgb == "FF0000FF"
    cell.value += more
    values, expected = recalculated(book, tmp_path), every.inventory().total_co2e_t + change_t
    assert (total(values), 1000 * row_of(values["G.1"], "Total")[14]) == pytest.approx((expected, expected), rel=1e-10)


def test_a_name_is_never_a_formula_or_a_link(awkward):
    book = workbook(awkward.file("xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    texts = {cell.value.strip() for cell in cells if cell.data_type == "s"}
    assert texts >= set(AWKWARD[:-1])
    assert all(cell.quotePrefix for cell in cells if cell.data_type == "s" and cell.value[0] in "=+-@")
    assert not any('"' in cell.value or "{" in cell.value for cell in cells if cell.data_type == "f")
    assert {cell.hyperlink.target for cell in cells if cell.hyperlink} == {None}


def formula_of(figure, **cells):
    formulas = Formulas()
    for name, own in cells.items():
        formulas.place(own, Address("S", ord(name[0]) - 65, int(name[1:]) - 1))
    formulas.place(figure, home := Address("S", 25, 0))
    return formulas.of(figure, home)


def test_a_formula_keeps_its_brackets():
    a, b = Figure(8), Figure(2)
    assert formula_of(a - (b - 1) / (a * b) * -3, A1=a, B1=b) == "=A1-(B1-1)/(A1*B1)*(-3)"


def test_a_sum_leaves_out_the_numbers_between_its_cells():
    cells = {f"A{row}": Figure(row) for row in (1, 2, 4, 5, 6)}
    assert formula_of(summed(cells[name] for name in ("A1", "A2", "A4", "A6")), **cells) == "=SUM(A1:A4,A6)"


def test_a_sum_of_more_cells_than_a_function_takes_is_split():
    cells = {f"A{row}": Figure(1) for row in range(1, 601)}
    formula = formula_of(summed(list(cells.values())[::2]), **cells)
    assert [part.count(",") + 1 for part in formula.split("+")] == [255, 45]


def test_a_formula_that_does_not_give_the_stored_mass_is_dropped():
    stored = pinned(7, Figure(2) * 3)
    assert (stored, formula_of(stored)) == (7, None)
