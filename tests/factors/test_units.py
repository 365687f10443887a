import subprocess
import sys

import pytest

from factors.units import UnitError, dimension, ratio, split_quantity, split_ratio

POUND_KG = 0.45359237
FOOT_M = 0.3048
US_GALLON_L = 231 * 0.254**3  # 231 cubic inches
BTU_J = 1055.05585262


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("t", "kg", 1000),
        ("tonne", "g", 1e6),
        ("kt", "t", 1000),
        ("short_ton", "kg", 2000 * POUND_KG),
        ("long_ton", "lb", 2240),
        ("m³", "l", 1000),
        ("kL", "m3", 1),
        ("dam3", "m3", 1000),
        ("ft3", "m3", FOOT_M**3),
        ("gal", "L", US_GALLON_L),
        ("imp_gal", "L", 4.54609),
        ("bbl", "L", 42 * US_GALLON_L),
        ("MMBtu", "GJ", BTU_J / 1000),
        ("therm", "MMBtu", 0.1),
        ("MWh", "GJ", 3.6),
        ("hp-h", "J", 550 * FOOT_M * POUND_KG * 9.80665 * 3600),
        ("TJ/GL", "MJ/m3", 1),
        ("TJ/ML", "MJ/L", 1),
        ("TJ/kt", "GJ/t", 1),
        ("m3/min", "m3/hr", 60),
        ("ft3/s", "m3/d", FOOT_M**3 * 86400),
        ("Btu/ft3", "MJ/m3", BTU_J / 1e6 / FOOT_M**3),
        ("lb/MMBtu", "kg/GJ", POUND_KG / (BTU_J / 1000)),
        ("kg/hp-h", "g / hp-h", 1000),
        ("MW", "kWh/h", 1000),
        ("%", "ppm", 10_000),
        ("mi", "km", 5280 * FOOT_M / 1000),
    ],
)
def test_units_convert_by_their_definitions(source, target, expected):
    assert ratio(source, target) == pytest.approx(expected, rel=1e-12)


def test_decimal_ratios_are_exact():
    assert (ratio("L", "m3"), ratio("g", "t")) == (0.001, 0.000001)


@pytest.mark.parametrize(
    ("unit", "remedy"),
    [
        ("ton", "short_ton"),
        ("kg/tons", "short_ton"),
        ("MT", "write t or kt"),
        ("mt", "write t or kt"),
        ("Mg", "write mg or t"),
        ("ml", "millilitre"),
        ("Mcf", "dam3"),
        ("MBtu", "MMBtu"),
        ("mmbtu", "MMBtu"),
        ("gallon", "imp_gal"),
        ("scf", "reference conditions"),
        ("Nm3/h", "reference conditions"),
        ("Sm³", "reference conditions"),
        ("KWH", "kWh"),
        ("furlong", "one of"),
        ("", "such as m3"),
        ("g/", "such as m3"),
        ("g/m3/h", "such as m3"),
        ("m**2", "one of"),
        ("m" * 5000, "such as m3"),
    ],
    ids=lambda value: value[:12],
)
def test_an_ambiguous_or_unknown_unit_is_refused_with_a_remedy(unit, remedy):
    with pytest.raises(UnitError, match=remedy) as refusal:
        ratio(unit, unit)
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(("source", "target"), [("m3", "kg"), ("g/m3", "g/GJ"), ("kW", "kWh"), ("%", "g/kg")])
def test_units_of_different_kinds_do_not_convert(source, target):
    with pytest.raises(UnitError, match="cannot be converted"):
        ratio(source, target)


def test_only_amounts_have_a_dimension():
    units = ("kt", "GL", "hp-h", "km", "h", "m3/h", "%")
    assert [dimension(unit) for unit in units] == ["mass", "volume", "energy", "distance", None, None, None]


@pytest.mark.parametrize("text", ["1900 g/m3", " 1900g/m3 ", "1.9e3 g/m3", "1900\u00a0g/m3"])
def test_a_quantity_splits_into_number_and_unit(text):
    assert split_quantity(text) == (1900.0, "g/m3")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-1 g/m3", "negative"),
        ("1e999 g/m3", "not finite"),
        ("nan g/m3", "not a number"),
        ("1900", "no unit"),
        ("1,900 g/m3", "separator"),
        ("1 900 g/m3", "separator"),
        ("1.900.5 g/m3", "separator"),
        ("2 t/ton", "short_ton"),
    ],
)
def test_a_doubtful_quantity_is_refused(text, cause):
    with pytest.raises(UnitError, match=cause):
        split_quantity(text)


def test_a_ratio_is_one_unit_over_another():
    assert split_ratio("kg/hp-h") == ("kg", "hp-h")
    with pytest.raises(UnitError, match="one unit over another"):
        split_ratio("m3")


def test_looking_up_factors_does_not_load_pint():
    script = "import sys, factors.search; factors.search.search([]); print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
