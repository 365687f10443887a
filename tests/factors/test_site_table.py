import pytest

from factors.fuels import FuelFactor, TableError, read_table

HEADER = "fuel,use,region,gas,value,unit,first_year,last_year,citation\n"
ROW = "natural-gas,industrial,QC,CO2,1931.5,g/m³,2027,2027,Analyse du réseau\n"
FACTOR = FuelFactor(
    "mine", "natural-gas", "industrial", "QC", "", "CO2", 1931.5, "g/m³", 2027, 2027, "Analyse du réseau"
)
FRENCH = (HEADER + ROW).replace(",", ";").replace("1931.5", "1\u00a0931,5")


@pytest.fixture
def read(tmp_path):
    def read(content, name="mine.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(HEADER + ROW, id="plain"),
        *(
            pytest.param((HEADER + ROW).encode(name), id=name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        pytest.param(FRENCH.encode("cp1252"), id="french-excel"),
        pytest.param("sep=;\n" + FRENCH, id="separator-line"),
        pytest.param((HEADER + ROW).replace(",", "\t"), id="tabs"),
        pytest.param((HEADER + ROW).replace("\n", ",,\r"), id="empty-columns"),
        pytest.param("Factors for 2027\n\n" + HEADER + "\n,,,\n" + ROW, id="title-and-blank-rows"),
        pytest.param(HEADER.title().replace("_", " ") + ROW, id="header-case"),
        pytest.param(
            HEADER + ROW.replace("natural-gas,industrial,QC,CO2", "Natural Gas, Industrial ,qc,co2"), id="case"
        ),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == (FACTOR,)


def test_a_row_may_list_several_names(read):
    rows = read(HEADER + ROW.replace("industrial,QC", "industrial|utility,QC|ON"))
    assert [f"{row.use} {row.region}" for row in rows] == ["industrial QC", "industrial ON", "utility QC", "utility ON"]


@pytest.mark.parametrize("fuel", ["Kérosène", "Ke\u0301rose\u0300ne", "\uff4berosene"])
def test_accents_and_letter_forms_do_not_make_another_fuel(read, fuel):
    assert read(HEADER + ROW.replace("natural-gas", fuel))[0].fuel == "kerosene"


def test_optional_columns_are_read(read):
    [row] = read("factor_set,uncertainty_pct,per_carbon_pct,note," + HEADER + "lab,2.5 %,TRUE,dry," + ROW)
    assert (row.factor_set, row.uncertainty_pct, row.per_carbon_pct, row.note) == ("lab", 2.5, True, "dry")


@pytest.mark.parametrize("fuel", ["biodiesel", "methane", "natural-gas-2", "pitch"])
def test_a_site_may_name_a_fuel_of_its_own(read, fuel):
    assert read(HEADER + ROW.replace("natural-gas", fuel))[0].fuel == fuel


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("CO2", "CO", "unknown gas 'CO'"),
        ("CO2", "HHV", "not a heat value"),
        ("CO2,1931.5,g/m³", "HHV,0,MJ/m3", "heat value of 0"),
        ("g/m³", "g/Sm3", "reference conditions"),
        ("g/m³", "MJ/m3", "not a factor"),
        ("g/m³", "g", "one unit over another"),
        ("1931.5", "", "value is empty"),
        ("1931.5", "-1", "not a number"),
        ("1931.5", "nan", "not a number"),
        ("1931.5", "1e999", "not a number"),
        ("1931.5", '"1,931"', "ambiguous: write 1931 or 1.931"),
        ("1931.5", '"1,931.5"', "write it like 1926"),
        ("Analyse", "Analyse\x00", "control character"),
        ("1931.5", "1931,5", "under no column"),
        ("2027,2027", "2027,2026", "before first_year"),
        ("2027,2027", "27,2027", "first_year is '27'"),
        ("QC", "Quebec", "unknown region"),
        ("natural-gas", "natual-gas", "misspelt: write natural-gas"),
        ("industrial", "industriel", "misspelt: write industrial"),
        ("industrial", "industrial|", "words joined by hyphens"),
        ("Analyse du réseau", "", "citation is empty"),
        ("Analyse du réseau", '"Analyse', "quotes"),
    ],
)
def test_a_bad_row_is_refused_with_file_line_and_cause(read, right, wrong, cause):
    with pytest.raises(TableError, match=rf"mine\.csv, line 3: .*{cause}"):
        read(HEADER + "\n" + ROW.replace(right, wrong))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + ROW + ROW.replace("2027,2027", "2026,2028"), "line 3: overlaps line 2.* in 2027"),
        (FRENCH + "diesel;;;CO2;2.681;g/L;2027;2027;Invoice", "one decimal mark"),
        (HEADER.replace("region", "regoin") + ROW, "line 1: unknown column 'regoin'"),
        (HEADER.replace("region", "use") + ROW, "'use' is there twice"),
        (HEADER.replace(",citation", ""), "missing column citation"),
        (HEADER, "no row"),
        (ROW, "no header"),
        ("", "no header"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x81\x8d", "not text"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(TableError, match=cause):
        read(content)


def test_a_site_table_cannot_pass_for_a_published_set(read):
    with pytest.raises(TableError, match="published set"):
        read(HEADER + ROW, "eccc-2024.csv")


def test_a_missing_file_is_a_table_error(tmp_path):
    with pytest.raises(TableError, match=r"absent\.csv: cannot be read"):
        read_table(tmp_path / "absent.csv")
