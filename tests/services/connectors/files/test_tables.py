import random
from pathlib import Path

import pytest

from services.connectors.files import FileMapping, choose_mapping, gathering, open_file
from services.errors import PotlineError
from streams.admission import Admission
from streams.calendar import FOREVER
from streams.plant.file import PlantError, load_plant, parse_plant
from streams.readings import decode

T = "2025-01-01T00:00:00Z"
CLEAN = "time,value\n2025-03-13 00:00,1204.5\n2025-03-14 00:00,1300\n"
FRENCH = "Relevé – gaz\n\nHorodatage;Valeur (m³)\n13/03/2025 00:00;1\u00a0204,5\n14/03/2025 00:00;1\u00a0300\n;\n"
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": FRENCH.replace("\n", "\r\n").encode("cp1252"),
    "sep": "sep=~\n" + CLEAN.replace(",", "~"),
    "thousands": CLEAN.replace("1204.5", '"1,204.5"').replace("1300", '"1,300"'),
    "dotted thousands": CLEAN.replace(",", ";").replace("1204.5", "1.204,5").replace("1300", "1.300"),
    "title, units and total": "Report,2025-03-15\n" + CLEAN.replace("value\n", "value\n,m3\n\n") + "Total,2504.5\n",
    "case and spaces": CLEAN.replace("time,value", " TIME , Value "),
    "header again": CLEAN.replace("1204.5\n", "1204.5\ntime,value\n") + "(2 rows)\n",
    "unit in the cell": CLEAN.replace("1300", "1300 m3"),
    "line break in a cell": CLEAN.replace("value", "value,remark").replace("1204.5", '1204.5,"a\nb"'),
    "a zero byte in a cell": CLEAN.replace("value", "value,remark").replace("1204.5", "1204.5,a\0b"),
}


def column(*cells, header="value", separator=";"):
    return f"time{separator}{header}\n" + "".join(f"2025-01-{n:02}{separator}{c}\n" for n, c in enumerate(cells, 1))


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_gives_the_same_readings_however_it_was_saved(read, content):
    result = read(content, source="gas")
    assert result.of("time", "value") == [("2025-03-13T04:00:00Z", 1204.5), ("2025-03-14T04:00:00Z", 1300)]
    assert result.faults == []


def test_the_understanding_says_what_was_found(read):
    said = read(SAVED["windows"], source="gas").understanding
    for fact in ("Windows-1252", "semicolons", "line 3", "value, of gas", "day, month", "America/Toronto", "comma"):
        assert fact in said


@pytest.mark.parametrize(
    "text", ["", "Bad", "I/O Timeout", "#N/A", "#DIV/0!", "NaN", "-", "Bad Input", "-9999,0", "hs"]
)
def test_what_stands_for_no_value_is_missing_and_never_zero(read, text):
    assert read(column("1,5", text), source="gas", missing=["-9999", "HS"]).of("value") == [1.5, None]


@pytest.mark.parametrize("cell", ["about 3", "1 23", "inf", "1e999", "3;4", '"3', "12 ft3", "4,5"])
def test_a_bad_cell_rejects_its_row_alone_and_the_row_is_kept(read, cell):
    result = read(column("1.5", cell, "2.5"), source="gas")
    assert result.of("value") == [1.5, 2.5]
    assert [fault.partition(":")[0] for fault in result.faults] == ["export.csv, line 3"]
    assert b"2025-01-02" in result.messages[0].payload


@pytest.mark.parametrize(
    "rows",
    [
        column("1,234"),
        column("1.234"),
        column('"1,234"', separator=","),
        column("1,234", "1.5", "1,5"),
        column("1.234", "1.235", '"1,5"', separator=","),
    ],
)
def test_a_number_that_can_be_read_in_two_ways_needs_the_option(read, rows):
    with pytest.raises(PotlineError, match="--decimal"):
        read(rows, source="gas")
    assert {read(rows, source="gas", decimal=mark).of("value")[0] for mark in ("point", "comma")} == {1.234, 1234}


def test_a_voltage_is_never_in_the_thousands(read):
    assert read(f"time;1;2\n{T};4,215;4,190", source="line-1").of("volts") == [{"1": 4.215, "2": 4.19}]


def test_a_last_row_that_was_cut_is_rejected(read):
    result = read("time,co2,flow\n2025-01-01,9.1,100\n2025-01-02,9", source="stack")
    assert (result.of("co2"), result.faults) == ([9.1], ["export.csv, line 3: the file ends in the middle of this row"])


def test_a_second_table_is_not_read_under_the_first_ones_headers(read):
    with pytest.raises(PotlineError, match="line 3: other headers"):
        read(f"time,co2,flow\n{T},9,100\ntime,flow,co2\n{T},100,9\n", source="stack")


def test_the_readings_own_field_names_need_no_mapping_and_no_type(read):
    result = read(
        "source,time,period,pot,status,duration_s,pots_operating,current_ka,volts,co2,value,aluminium_t,revision\n"
        f'line-1,{T},,,,,,400,"[4.2,null,4]",,,,\nline-1,{T},,2,out,,,,,,,,\n02,{T},,007,,45,,,,,,,\n'
        f"02,{T},,1e3,,46,,,,,,,\n02,{T},,,,,,390,,,,,\nstack,{T},,,calibration,,,,,9,,,\ngas,{T},,,,,,,,,5,,2\n"
        "line-1,,2025,,,,,,,,,7,\n"
    )
    said = [{k: v for k, v in each.items() if v is not None and k != "time"} for each in result.readings]
    expected = [
        {"type": "pot_scan", "source": "line-1", "current_ka": 400, "volts": [4.2, None, 4]},
        {"type": "pot_status", "source": "line-1", "pot": "2", "status": "out"},
        {"type": "anode_effect", "source": "02", "pot": "007", "duration_s": 45},
        {"type": "anode_effect", "source": "02", "pot": "1e3", "duration_s": 46},
        {"type": "line_status", "source": "02", "current_ka": 390},
        {"type": "stack_reading", "source": "stack", "status": "calibration", "co2": 9},
        {"type": "meter_reading", "source": "gas", "value": 5, "revision": 2},
        {"type": "record", "source": "line-1", "period": "2025", "aluminium_t": 7},
    ]
    assert (result.faults, len(said)) == ([], 8)
    assert all(each in said for each in expected)


RULE = [{"pattern": "L1.Pot{pot}.V", "source": "line-1"}]


@pytest.mark.parametrize(
    "rows",
    [
        f"time,1,2,3\n{T},4.1,,4.3",
        f"time,Pot 03 (V),Pot 02 (V),Pot 01 (V)\n{T},4.3,Bad,4.1",
        f"time,L1.Pot1.V,L1.Pot2.V,L1.Pot3.V\n{T},4.1,,4.3",
        f"time,pot,volts\n{T},3,4.3\n{T},01,4.1\n{T},2,",
        f"tag,time,value,quality\nL1.Pot3.V,{T},4.3,192\nl1.pot001.v,{T},4.1,Good\nL1.Pot2.V,{T},4.2,0",
        f"time,1,Quality,2,Quality,3,Quality\n{T},4.1,Good,4.2,Uncertain,4.3,Good",
        f'time,volts\n{T},"{{""1"":4.1,""2"":null,""3"":4.3}}"',
    ],
)
def test_wide_and_long_voltages_make_the_same_scan(read, rows):
    result = read(rows, source="line-1", tags=RULE)
    assert (result.of("volts"), result.faults) == ([{"1": 4.1, "2": None, "3": 4.3}], [])


def test_one_pots_bad_row_does_not_sink_the_scan(read):
    result = read(f"time,pot,volts\n{T},1,4.1\n{T},2,4200\n{T},9,4.3", source="line-1")
    assert (result.of("volts"), len(result.faults)) == ([{"1": 4.1}], 2)


def test_a_column_for_each_meter_makes_a_reading_for_each(read):
    result = read(f"time,Gas,kiln,stack.co2\n{T},1,oops,9\n")
    assert (result.of("source", "value", "co2"), len(result.faults)) == ([("gas", 1, None), ("stack", None, 9)], 1)


@pytest.mark.parametrize("held", [7, 50_000])
def test_a_stacks_parameters_are_gathered_in_any_order_in_memory_or_on_disk(read, monkeypatch, held):
    monkeypatch.setattr(gathering, "HELD_VALUES", held)
    rows = [f"{tag},{1735689600 + n * 60},{n + add}" for n in range(400) for tag, add in (("co2", 0), ("flow", 0.5))]
    random.Random(1).shuffle(rows)
    result = read("tag,time,value\n" + "\n".join(rows), source="stack")
    assert result.of("co2", "flow") == [(n, n + 0.5) for n in range(400)]


def test_a_repeat_and_a_disagreement_are_passed_on_but_a_blank_yields(read):
    assert read(f"time,value\n{T},\n{T},5\n{T},5\n{T},6\n", source="gas").of("value") == [5, 5, 6]


def test_one_tags_calibration_marks_the_whole_reading(read):
    result = read(f"tag,time,value,status\nflow,{T},100,OK\nco2,{T},20,Calibration", source="stack")
    assert result.of("status", "flow") == [("calibration", 100)]


@pytest.mark.parametrize(
    ("qualities", "good"),
    [(["192", "0"], []), (["216", "64"], []), (["0", "0x80000000"], []), (["1", "0"], ["1"]), (["V", "MC"], ["v"])],
)
def test_quality_decides_and_not_the_value(read, qualities, good):
    rows = column(*[f"5;{quality}" for quality in qualities], header="value;quality")
    assert read(rows, source="gas", good=good).of("value") == [5, None]


def test_a_quality_of_zero_alone_needs_the_option(read):
    with pytest.raises(PotlineError, match="--good 0"):
        read(column("5;0", header="value;quality"), source="gas")


@pytest.mark.parametrize(
    ("rows", "source", "field", "converted"),
    [
        (f"time,value\n,ft3\n{T},1000", "gas", "value", 1000 * 0.3048**3),
        (f"time,value,unit\n{T},1000,ft³", "gas", "value", 1000 * 0.3048**3),
        (f"time,Value SCF\n{T},1000", "gas", "value", 1000 * 0.3048**3),
        (f"time,CO2 [ppm]\n{T},91000", "stack", "co2", 9.1),
        (f"time,temperature_c (°F)\n{T},212", "stack", "temperature_c", 100),
        (f"time,pot,volts\n,,mV\n{T},1,4200", "line-1", "volts", {"1": 4.2}),
    ],
)
def test_another_unit_is_refused_unless_it_is_to_be_converted(read, rows, source, field, converted):
    with pytest.raises(PotlineError, match="--convert-units"):
        read(rows, source=source)
    assert read(rows, source=source, convert_units=True).of(field) == [pytest.approx(converted)]


@pytest.mark.parametrize("unit", ["Mcf", "1000 m3", "kg", "m3/h"])
def test_a_unit_that_cannot_be_converted_is_refused_unless_it_is_disregarded(read, unit):
    rows = f"time,value\n,{unit}\n{T},7"
    with pytest.raises(PotlineError, match="cannot be converted"):
        read(rows, source="gas", convert_units=True)
    assert read(rows, source="gas", convert_units=False).of("value") == [7]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (f"time,co2,NOx\n{T},9,3", "'NOx'"),
        (f"tag,time,value\nco2,{T},9\nNOx,{T},3", "'NOx'"),
        (f"time,co2,flow (Nm3/h)\n{T},9,3", "0 °C"),
    ],
)
def test_what_is_left_out_or_taken_on_trust_is_a_warning(read, rows, named):
    result = read(rows, source="stack")
    assert result.of("co2") == [9]
    assert [named in warning for warning in result.warnings] == [True]
    assert named in result.understanding


def test_what_is_ignored_on_purpose_is_no_warning(read):
    assert read(f"time,co2,NOx\n{T},9,3", source="stack", ignore=["no*"]).warnings == []


@pytest.mark.parametrize(
    ("rows", "options", "remedy"),
    [
        (f"when,value\n{T},1", {"source": "gas"}, "--column time=HEADER"),
        (f"time,index\n{T},1", {"source": "gas"}, "--column FIELD=HEADER.*'index'"),
        (f"time,value\n{T},1", {}, "give --source"),
        (f"time,value\n{T},1", {"source": "gaz"}, "did you mean 'gas'"),
        (f"time,index\n{T},1", {"source": "gas", "columns": {"value": "idx"}}, "no such header among 'time', 'index'"),
        (f"time,value,Value\n{T},1,2", {"source": "gas"}, "both give value"),
        (f"time,L1.Pot4.V\n{T},1", {"tags": RULE}, "pot '4'"),
        (f"tag,time,value\nFT1,{T},1\nFT2,{T},1", {"source": "gas"}, "none of its tags"),
        (f"time,value\n{T},1", {"date_order": "dym"}, "--date-order 'dym'"),
        (f"time,value\n{T},1", {"columns": {"valu": "x"}}, "did you mean 'value'"),
    ],
)
def test_a_table_that_is_not_understood_names_the_remedy(read, rows, options, remedy):
    with pytest.raises(PotlineError, match=remedy):
        read(rows, **options)


def test_a_column_can_be_named_by_its_position(read):
    result = read(f",value,value\n{T},1,2", source="gas", columns={"time": "#1", "value": "#3"})
    assert result.of("value") == [2]


def test_options_are_laid_over_the_mapping_that_fits_the_name(plant):
    mapping = choose_mapping(plant, "in/GAS-03.csv", {"columns": {"value": "Total"}, "ignore": ["b"], "source": None})
    assert (mapping.source, mapping.columns, mapping.ignore) == ("gas", {"time": "When", "value": "Total"}, ["b", "a"])
    assert choose_mapping(plant, "x.csv") == FileMapping()
    assert choose_mapping(plant, "gas-other.csv", saved="monthly").source == "gas"
    with pytest.raises(PotlineError, match="--mapping"):
        choose_mapping(plant, "gas-other.csv")
    with pytest.raises(PotlineError, match="did you mean 'monthly'"):
        choose_mapping(plant, "x.csv", saved="montly")


EXAMPLES = Path(__file__).parents[4] / "examples" / "files"


def test_a_mistake_in_a_saved_mapping_names_its_key():
    with pytest.raises(PlantError, match=r"\[\[mapping\]\] 'historian': tags.1: pattern has \{pots\}"):
        parse_plant((EXAMPLES / "plant.toml").read_text().replace("{pot}", "{pots}"))


@pytest.mark.parametrize(
    ("name", "count"),
    [("compteur.csv", 4), ("dahs.csv", 5), ("historian.csv", 3), ("records.csv", 1), ("readings.jsonl", 3)],
)
def test_the_examples_are_admitted_with_no_option(name, count):
    plant = load_plant(EXAMPLES / "plant.toml")
    with open_file(EXAMPLES / name, plant, choose_mapping(plant, name)) as file:
        messages = list(file.messages())
        assert (file.warnings, file.fraction_read) == ([], 1)
    for message in messages:
        Admission(plant).check(decode(message.payload), FOREVER)
    assert len(messages) == count


def test_a_fault_holds_no_control_character_from_the_file(read):
    (fault,) = read(f"tag,time,value\nF\0T,{T},oops", source="gas").faults
    assert fault.isprintable()
