import pytest
from pytest import approx

from tests.works import after, reading, record

STACK = '[[stack]]\nid = "stack"\ngases = { CO2 = "%" }\nflow_unit = "m3/h"\nreference_c = 0\n'
HOURLY = STACK + "interval_s = 3600\n"
KG = 1000 / 100 * 44.01 / 22.414
"""An hour of 1 % CO2 in 1000 m3/h."""


def minutes(hour, which=range(60), **values):
    return [reading("stack_reading", "stack", after(hours=hour, minutes=m), **{"flow": 1000, **values}) for m in which]


def hours(concentrations, **values):
    return [r for hour, co2 in enumerate(concentrations) for r in minutes(hour, [0], co2=co2, **values)]


def co2_hours(plant):
    return plant.query("SELECT rule, value FROM stack_hour WHERE parameter = 'co2' ORDER BY time")


@pytest.mark.parametrize(
    ("validity", "valid", "status", "rule"),
    [
        ("quadrants", [0, 15, 30, 45], "fault", "valid"),
        ("quadrants", range(45), "fault", "before-after"),
        ("quadrants", [0, 15], "calibration", "valid"),
        ("quadrants", [0, 14], "calibration", "before-after"),
        ("80-percent", range(48), "fault", "valid"),
        ("80-percent", range(47), "calibration", "before-after"),
    ],
)
def test_an_hour_is_valid_by_its_rule_and_is_the_mean_of_its_valid_readings(works, validity, valid, status, rule):
    plant = works(STACK + f'validity = "{validity}"')
    others = [minute for minute in range(60) if minute not in valid]
    plant.send([*minutes(0, co2=8), *minutes(1, valid, co2=20), *minutes(1, others, co2=300, status=status)])
    plant.send(minutes(2, co2=10))
    assert co2_hours(plant)[1] == (rule, 20 if rule == "valid" else 9)


def test_a_unit_that_ran_for_a_quarter_of_the_hour_is_not_discounted_twice(works):
    plant = works(STACK)
    plant.send([*minutes(0, range(15), co2=8), *minutes(0, range(15, 60), co2=0, flow=0, operating_fraction=0)])
    assert plant.kg("stack", "CO2") == approx(8 * KG / 4)


def test_absent_hours_are_substituted_and_idle_hours_are_not_missing(works):
    plant = works(HOURLY)
    plant.send([*minutes(0, [0], co2=8), *minutes(1, [0], flow=None, operating_fraction=0), *minutes(4, [0], co2=None)])
    assert co2_hours(plant) == [("valid", 8), ("off", None), *[("before-after", 8)] * 3]
    plant.send(minutes(5, [0], co2=12))
    (row,) = plant.inventory().rows
    assert (1000 * row.mass_t, row.substituted_pct) == (approx(50 * KG), approx(60))


def test_a_parameter_that_was_never_valid_is_a_gap_and_not_zero(works):
    plant = works(HOURLY + 'concentration_basis = "dry"')
    plant.send(hours([8, 8]))
    assert plant.kg("stack", "CO2") is None
    assert "2 h not computed" in plant.gaps()["not-computed"]


@pytest.mark.parametrize(
    ("settings", "values", "factor"),
    [
        ('concentration_basis = "dry"', {"moisture_pct": 20}, 0.8),
        ('flow_basis = "dry"', {"moisture_pct": 20}, 1.25),
        ('flow_basis = "dry"\nconcentration_basis = "dry"', {"moisture_pct": 20}, 1),
        ("", {"temperature_c": 273.15, "pressure_kpa": 50.6625}, 0.25),
        ('flow_conditions = "reference"', {"temperature_c": 150}, 1),
        ('equation = "part-98"', {}, 5.18e-4 * 1000 * 293.15 / 273.15 / 0.3048**3 / KG),
    ],
)
def test_bases_conditions_and_equations_scale_the_mass(works, settings, values, factor):
    plant = works(HOURLY + settings)
    plant.send(hours([10], **values))
    assert plant.kg("stack", "CO2") == approx(10 * KG * factor)


def test_each_of_the_five_gases_has_its_own_molar_mass(works):
    gases = {"CO2": 44.01, "CH4": 16.04, "N2O": 44.01, "CF4": 88.0, "C2F6": 138.0}
    plant = works(HOURLY.replace('CO2 = "%"', ", ".join(f'{gas} = "ppm"' for gas in gases)))
    plant.send(minutes(0, [0], flow=22_414, **{gas.lower(): 1000 for gas in gases}))
    assert {gas: plant.kg("stack", gas) for gas in gases} == approx(gases, rel=3e-4)


def test_the_hour_in_progress_is_provisional_and_closes_when_the_stack_is_silent(works):
    plant = works(STACK, now=after(hours=1, minutes=21))
    plant.send([*minutes(0, co2=8), *minutes(1, range(20), co2=12)])
    assert plant.kg("stack", "CO2") == approx((8 + 12 / 3) * KG)
    assert plant.inventory().provisional_pct == approx(100 / 3)
    plant.now = after(hours=9)
    assert plant.kg("stack", "CO2") == approx(16 * KG)
    assert (plant.inventory().provisional_pct, plant.inventory().substituted_pct) == (0, approx(50))


def test_a_stray_old_reading_does_not_create_years_of_substituted_hours(works):
    plant = works(HOURLY)
    plant.send([*hours([8]), *minutes(-24 * 9000, [0], co2=8)])
    assert len(co2_hours(plant)) == 2


def test_mean_plus_two_sigma_follows_the_whole_years_valid_hours(works):
    plant = works(HOURLY + 'substitution = "mean-plus-2-sigma"')
    readings = hours([8, None, 10, 12])
    plant.send(readings[:3])
    plant.send(readings[3:])
    assert co2_hours(plant)[1] == ("mean-plus-2-sigma", approx(14))


def test_part_75_takes_a_percentile_for_a_long_gap_once_its_look_back_is_full(works):
    plant = works(HOURLY + 'substitution = "part-75"')
    # Of 720 hours, the 648th lowest is the 90th percentile: 14. Availability stays at 720 / 745 = 96.6 %.
    plant.send(hours([None, *[14] * 80, *[10] * 640, *[None] * 24]))
    assert {*co2_hours(plant)[721:], co2_hours(plant)[0]} == {("before-after", 10), ("before-after", 14)}
    plant.send(minutes(745, [0], co2=None))
    assert set(co2_hours(plant)[721:]) == {("percentile-90", 14)}


def test_part_75_takes_the_mean_of_earlier_flows_until_its_look_back_is_full(works):
    plant = works(HOURLY + 'substitution = "part-75"')
    plant.send(r for hour, flow in enumerate([1000, 2000, None, 9000]) for r in minutes(hour, [0], co2=10, flow=flow))
    assert plant.kg("stack", "CO2") == approx(10 * KG * (1 + 2 + 1.5 + 9))


GAS = '[[meter]]\nid = "gas"\nfuel = "natural-gas"\nkind = "register"\nunit = "m3"\n'


def register(*values):
    return [reading("meter_reading", "gas", after(hours=hour), value=value) for hour, value in enumerate(values)]


def test_a_covered_gas_moves_to_the_memo_and_time_with_no_stack_figure_is_a_gap(works):
    plant = works(HOURLY + 'covers = ["gas"]\n' + GAS)
    plant.send([*hours([10]), *register(0, 100)])
    assert (plant.kg("gas", "CO2"), plant.kg("gas", "CO2", memo=True)) == (None, approx(192.6))
    assert plant.kg("gas", "CH4") == approx(0.0037)
    assert "covered-unmeasured" not in plant.gaps()
    plant.send(register(0, 100, 300))
    assert "0.3852 t" in plant.gaps()["covered-unmeasured"]


def test_before_covers_from_the_fuel_counts(works):
    plant = works(HOURLY + 'covers = ["gas"]\ncovers_from = 2025-06-01T01:00:00\n' + GAS)
    plant.send([*minutes(1, [0], co2=10), *register(0, 100, 300)])
    assert (plant.kg("gas", "CO2"), plant.kg("gas", "CO2", memo=True)) == approx((192.6, 385.2))


def test_the_co2_of_a_stack_that_covers_only_biomass_is_not_counted(works):
    plant = works(
        HOURLY + 'covers = ["wood"]\n[[meter]]\nid = "wood"\nfuel = "wood-waste"\nkind = "quantity"\nunit = "t"'
    )
    plant.send(hours([10]))
    assert (plant.kg("stack", "CO2"), plant.kg("stack", "CO2", memo=True)) == (None, approx(10 * KG))


def test_pfcs_in_a_potlines_duct_replace_the_calculated_ones_and_allow_for_the_hoods(works):
    line = """
        [[potline]]
        id = "line"
        pots = 2
        technology = "CWPB"
        coefficients = "ipcc-2006"
        pfc_method = "tier-1"
        feed = "events"
        current_ka = 400
        current_efficiency_pct = 94
        collection_efficiency_pct = 80
    """
    plant = works(HOURLY.replace('CO2 = "%"', 'CF4 = "ppm"') + 'covers = ["line"]\n' + line)
    plant.send([*minutes(0, [0], cf4=1000, flow=22_414), record("line", "2025-06", aluminium_t=100)])
    assert plant.kg("stack", "CF4") == approx(88.004 / 0.8)
    assert (plant.kg("line", "CF4"), plant.kg("line", "CF4", memo=True)) == (None, approx(40))


ACTUAL = {"temperature_c": 273.15, "pressure_kpa": 101.325}


@pytest.mark.parametrize(
    ("settings", "failed"), [("", {"pressure_kpa": None}), ('flow_conditions = "actual"', dict.fromkeys(ACTUAL))]
)
def test_an_actual_flow_is_missing_when_its_conditions_are(works, settings, failed):
    plant = works(HOURLY + settings)
    plant.send([*minutes(0, [0], co2=10, **ACTUAL), *minutes(1, [0], co2=20, **ACTUAL | failed)])
    assert plant.kg("stack", "CO2") == approx(30 * KG / 2)


def test_flows_with_and_without_their_conditions_are_a_gap_until_the_stack_says_which_it_sends(works):
    plant = works(HOURLY)
    plant.send([*minutes(0, [0], co2=10, **ACTUAL), *minutes(1, [0], co2=10)])
    assert "flow_conditions" in plant.gaps()["mixed-flow-conditions"]


def test_one_reading_of_an_idle_unit_does_not_stand_for_a_silent_hour(works):
    plant = works(STACK)
    plant.send([*minutes(0, co2=8), *minutes(1, [0], operating_fraction=0), *minutes(2, co2=8)])
    assert plant.kg("stack", "CO2") == approx(2.75 * 8 * KG)


def test_fuel_that_burns_in_a_month_when_its_stack_is_idle_is_a_gap(works):
    plant = works(HOURLY + 'covers = ["gas"]\n' + GAS)
    plant.send([*hours([None], operating_fraction=0), *register(0, 100)])
    assert "0.1926 t" in plant.gaps()["covered-unmeasured"]
