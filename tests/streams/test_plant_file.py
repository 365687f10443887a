import pytest

from streams.plant.advice import advice
from streams.plant.file import PlantError, load_plant, parse_plant
from tests.works import SITE

LINE = """
[[potline]]
id = "line-1"
pots = 4
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
"""
METER = '\n[[meter]]\nid = "gas"\nfuel = "natural-gas"\nkind = "register"\nunit = "m3"\n'
STACK = '\n[[stack]]\nid = "stack"\ngases = { CO2 = "%" }\nflow_unit = "m3/h"\nreference_c = 0\n'
OTHER = METER.replace('"gas"', '"sub"')


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SITE + LINE + "triger_v = 9", ["[[potline]] 'line-1'", "triger_v", "did you mean 'trigger_v'"]),
        (SITE + LINE.replace("94.5", "0.94"), ["line-1", "current_efficiency_pct = 0.94", "in percent"]),
        (SITE + LINE.replace("= 400", '= "400"'), ["current_ka = '400'", "number"]),
        (SITE + LINE.replace("= 400", "= 400000"), ["current_ka = 400000", "1500"]),
        (SITE + LINE.replace("CWPB", "CWBP"), ["technology", "give one of CWPB"]),
        (SITE + LINE.replace("CWPB", "VSS") + 'pfc_method = "pechiney"', ["overvoltage_cf4", "site's own"]),
        (SITE + LINE + 'pfc_method = "measured"', ["collection_efficiency_pct"]),
        (SITE + LINE + "end_v = 9", ["end_v", "trigger_v"]),
        (
            SITE + LINE + "[[potline.change]]\nfrom = 2025-01-01T10:30:00\nfeed = 'events'",
            ["change.from", "whole hour"],
        ),
        (SITE + LINE + "[[potline.change]]\nfrom = 2025-01-01\nslope_cf = 0.1", ["did you mean 'slope_cf4'"]),
        (SITE + LINE.replace("[[potline]]", "[potline]"), ["[[potline]]", "double brackets"]),
        (SITE + LINE.replace("[[potline]]", "[[potlines]]"), ["potlines", "did you mean 'potline'"]),
        (SITE + LINE + LINE, ["'line-1' is used twice"]),
        (SITE.replace('gwp = "AR5"', ""), ["gwp is missing", "AR5"]),
        (SITE.replace("Toronto", "Toronot"), ["timezone", "America/Toronto"]),
        (SITE + 'factor_sets = ["eccc-2023"]', ["factor_sets", "eccc-2024"]),
        (LINE, ["[plant] is missing"]),
        (SITE + "name = ", ["not valid TOML"]),
        (SITE + METER.replace('"m3"', '"m3/h"'), ["'gas'", "unit = 'm3/h'", "register"]),
        (SITE + METER.replace('"m3"', '"furlongs"'), ["'gas'", "unit"]),
        (SITE + METER.replace('"m3"', '"kg"'), ["'gas'", "density"]),
        (SITE + METER.replace("natural-gas", "natural gas"), ["fuel", "did you mean 'natural-gas'"]),
        (SITE + METER.replace("natural-gas", "whale-oil"), ["whale-oil", "no factor", "factors = { CO2"]),
        (SITE.replace('"QC"', '"Quebec"') + METER, ["region"]),
        (SITE + METER + 'factors = { CO2 = "1900" }', ["factors.CO2", "1900"]),
        (SITE + METER + 'factors = { CO2 = "1900 m3/g" }', ["factors.CO2", "mass"]),
        (SITE + METER + 'parent = "sub"' + OTHER + 'parent = "gas"', ["cycle", "gas -> sub -> gas"]),
        (SITE.replace('"QC"', '"PQ"') + METER, ["region = 'PQ'", "QC", "Canada's"]),
        (SITE + METER + 'hhv_unit = "MJ/h"', ["hhv_unit", "volume or a mass"]),
        (SITE + LINE.replace("= 400", "= 0.4"), ["current_ka = 0.4"]),
        (SITE + METER + 'parent = "gas"', ["cycle"]),
        (SITE + METER + OTHER + 'parent = "gaz"', ["parent = 'gaz'", "did you mean 'gas'"]),
        (SITE + METER + OTHER.replace("natural-gas", "propane") + 'parent = "gas"', ["fuel must be the same"]),
        (SITE + STACK + 'covers = ["boiler"]', ["covers", "'boiler'"]),
        (SITE + STACK.replace("m3/h", "kg/h"), ["flow_unit = 'kg/h'", "volume over a time"]),
        (SITE + '[[process]]\nid = "cold"\nkind = "refrigerant"\ngas = "R-999"', ["'cold'", "R-999"]),
    ],
)
def test_a_mistake_is_named_with_its_key_and_its_remedy(text, words):
    with pytest.raises(PlantError) as error:
        parse_plant(text)
    assert [word for word in ["plant.toml", *words] if word not in str(error.value)] == [], error.value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_notepad_saves_it_loads(tmp_path, encoding):
    path = tmp_path / "plant.toml"
    path.write_bytes((SITE.replace("Test works", "Aluminerie d’été") + LINE).replace("\n", "\r\n").encode(encoding))
    assert load_plant(path).site.name == "Aluminerie d’été"


def test_a_stored_version_reads_back_the_same_with_the_sites_own_factor_table(tmp_path):
    table = "fuel,gas,value,unit,first_year,last_year,citation\nnatural-gas,CO2,1950,g/m3,2026,2026,Supplier's sheet\n"
    (tmp_path / "own.csv").write_text(table)
    changed = "[[potline.change]]\nfrom = 2025-03-01\nslope_cf4 = 0.1\n"
    plant = parse_plant(SITE + 'factor_tables = ["own.csv"]' + LINE + changed + METER, tmp_path / "plant.toml")
    again = plant.with_stored(plant.stored())
    assert (again.digests, again.site.factor_rows[0].value) == (plant.digests, 1950)


def test_a_name_changes_no_digest_and_a_sub_meter_changes_its_parents():
    plant = parse_plant(SITE + METER)
    assert parse_plant(SITE + METER + 'name = "Main"').digests == plant.digests
    assert parse_plant(SITE + METER + OTHER + 'parent = "gas"').digests["gas"] != plant.digests["gas"]


def test_advice_names_what_will_be_a_gap():
    own_fuel = METER.replace("natural-gas", "tail-gas") + 'max_per_hour = 9\nfactors = { CO2 = "900 g/m3" }'
    text = " ".join(advice(parse_plant(SITE + LINE.replace("CWPB", "VSS") + own_fuel)))
    assert "binder_pct" in text
    assert "no CH4 factor" in text


def test_advice_names_a_factor_in_the_wrong_unit():
    (warning,) = advice(parse_plant(SITE + METER + 'max_per_hour = 9\nfactors = { CO2 = "1926 kg/m3" }'))
    assert "1e+03 times" in warning


def test_a_file_in_two_encodings_is_refused_with_its_line(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_bytes(SITE.replace("Test", "Été").encode() + "# à voir".encode("cp1252"))
    with pytest.raises(PlantError, match="mixes UTF-8, as on line 3"):
        load_plant(path)


def test_a_name_may_have_the_no_break_space_of_french():
    assert parse_plant(SITE.replace("Test works", "Série\u00a01")).site.name == "Série\u00a01"
