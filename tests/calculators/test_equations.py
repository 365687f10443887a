import pytest
from pytest import approx

from calculators import carbon_plant, combustion, electrolysis, fluorinated, pfc, stack, substitution


def test_one_minute_of_anode_effect_a_cell_day_gives_the_slope_itself():
    minutes = pfc.anode_effect_minutes_per_cell_day(anode_effect_s=60 * 300, cell_s=86_400 * 300)
    assert pfc.slope_kg(slope=0.14, minutes_per_cell_day=minutes, aluminium_t=1000) == approx(140)


def test_the_overvoltage_method_takes_the_efficiency_in_percent():
    # 60 s at 30 V over target in a cell-day is 1800 V·s / 86,400 s = 20.833 mV; × 1.9 / 94.5 = 0.4189 kg/t.
    millivolts = pfc.overvoltage_mv(overvoltage_vs=1800, cell_s=86_400)
    mass = pfc.overvoltage_kg(coefficient=1.9, overvoltage_mv=millivolts, current_efficiency_pct=94.5, aluminium_t=1)
    assert mass == approx(0.41887, rel=1e-4)


def test_an_efficiency_given_as_a_fraction_is_refused():
    with pytest.raises(ValueError, match="not in percent"):
        pfc.overvoltage_kg(coefficient=1.9, overvoltage_mv=20, current_efficiency_pct=0.945, aluminium_t=1)


def test_a_duct_measurement_is_raised_by_what_the_hoods_miss():
    assert pfc.total_from_duct_kg(duct_kg=49, collection_efficiency_pct=98) == approx(50)


def test_faraday_production_follows_from_the_molar_mass_and_the_faraday_constant():
    tonnes = 26.9815 * 400_000 * 86_400 / (3 * 96_485.33) * 0.945 / 1e6
    assert electrolysis.faraday_aluminium_t(cell_ka_s=400 * 86_400, current_efficiency_pct=94.5) == approx(tonnes, 1e-5)


def test_prebake_carbon_becomes_co2_at_44_over_12_and_not_the_legends_44_over_22():
    # 0.4 × 1000 × (100 - 1.6 - 0.8 - 0.4) % = 388.8 t of carbon.
    assert electrolysis.prebake_co2_t(
        aluminium_t=1000, net_anode_t_per_t=0.4, anode_sulphur_pct=1.6, anode_ash_pct=0.8, anode_impurities_pct=0.4
    ) == approx(1425.6)


def test_soderberg_co2_is_the_paste_less_all_that_is_not_burnt_carbon():
    # 500 t of paste - 4 soluble - 125 t of pitch × 4 % - 375 t of coke × 2 % - 10 of dust = 473.5 t of carbon.
    assert electrolysis.soderberg_co2_t(
        aluminium_t=1000,
        paste_t_per_t=0.5,
        soluble_matter_kg_per_t=4,
        binder_pct=25,
        pitch_sulphur_pct=0.5,
        pitch_ash_pct=0.2,
        pitch_hydrogen_pct=3.3,
        coke_sulphur_pct=1.8,
        coke_ash_pct=0.2,
        dust_carbon_t_per_t=0.01,
    ) == approx(1736.1667)


def test_packing_coke_burns_but_for_its_impurities():
    # 12,000 × 0.01 × 90 % = 108 t of carbon.
    assert carbon_plant.packing_coke_co2_t(
        baked_t=12_000, packing_coke_t_per_t=0.01, packing_ash_pct=5, packing_sulphur_pct=3, packing_impurities_pct=2
    ) == approx(396)


def test_the_weight_lost_in_baking_is_carbon_but_for_hydrogen_and_tar():
    hydrogen_t = carbon_plant.pitch_hydrogen_t(green_t=1000, pitch_pct=15, pitch_hydrogen_pct=4)
    assert hydrogen_t == approx(6)
    # 1000 - 950 - 6 - 8 = 36 t of carbon.
    assert carbon_plant.pitch_coking_co2_t(green_t=1000, baked_t=950, hydrogen_t=6, tar_recovered_t=8) == approx(132)


CALCINER = {"moisture_pct": 10, "volatiles_pct": 10, "green_sulphur_pct": 3, "calcined_sulphur_pct": 2.5}


def test_calcination_subtracts_the_carbon_in_its_products():
    # 770 t in; (700 + 20 + 40) × 97.5 % = 741 t out. 29 × 44/12 + 35 × 44/16 = 106.333 + 96.25.
    burnt_t = carbon_plant.calcination_carbon_burnt_t(
        green_coke_t=1000, calcined_t=700, undercalcined_t=20, dust_t=40, **CALCINER
    )
    assert carbon_plant.calcination_co2_t(carbon_burnt_t=burnt_t, green_coke_t=1000) == approx(202.58333)


def test_the_default_yields_of_table_d7_give_a_negative_balance():
    burnt_t = carbon_plant.calcination_carbon_burnt_t(
        green_coke_t=1, calcined_t=0.8, undercalcined_t=0, dust_t=0.075, **CALCINER
    )
    assert carbon_plant.calcination_co2_t(carbon_burnt_t=burnt_t, green_coke_t=1) == approx(-0.21, abs=0.005)


def test_fluorinated_gases_follow_stock_leak_rate_and_disposal():
    assert (
        fluorinated.stock_balance_kg(opening_stock_kg=100, purchased_kg=50, returned_kg=5, closing_stock_kg=120) == 25
    )
    assert fluorinated.leak_kg(charge_kg=200, leak_rate_pct=17, years=0.5) == approx(17)
    assert fluorinated.disposal_kg(retired_kg=50, disposal_loss_pct=30) == approx(15)


def test_a_mole_of_co2_fills_22_414_litres_at_zero_and_24_055_at_twenty():
    assert stack.ideal_gas_kg(volume_fraction=1, volume_m3=22.414, molar_mass_g=44.01, reference_c=0) == approx(44.01)
    assert stack.ideal_gas_kg(volume_fraction=1, volume_m3=24.055, molar_mass_g=44.01, reference_c=20) == approx(
        44.01, 1e-4
    )


def test_the_regulators_constants_are_within_a_fifth_of_a_percent_of_the_ideal_gas():
    ideal = 0.10 * 1e6 * 0.028316847 / 24.0551 * 44.01
    assert stack.part_75_co2_kg(co2_pct=10, volume_scf=1e6) == approx(5.7 * 907.18474) == approx(ideal, rel=0.002)
    assert stack.part_98_co2_kg(co2_pct=10, volume_scf=1e6) == approx(5180) == approx(ideal, rel=0.002)


def test_a_flow_at_twice_the_absolute_temperature_and_half_the_pressure_is_a_quarter():
    assert stack.volume_at(volume=100, temperature_c=273.15, pressure_kpa=50.6625, reference_c=0) == approx(25)


def test_moisture_dilutes_a_dry_concentration():
    assert stack.wet_from_dry(concentration=10, moisture_pct=20) == approx(8)
    assert stack.dry_from_wet(concentration=8, moisture_pct=20) == approx(10)


def test_combustion_is_quantity_times_factor_less_abatement():
    assert combustion.combustion_kg(quantity=1000, factor_kg_per_unit=0.002, abatement_pct=75) == approx(0.5)
    assert combustion.co2_factor_from_carbon(carbon_content=750, oxidised_pct=98) == approx(2695)


def test_before_after_takes_the_one_side_there_is():
    assert substitution.before_after(before=8, after=10) == 9
    assert substitution.before_after(before=None, after=0) == 0
    assert substitution.before_after(before=None, after=None) is None


def test_mean_plus_two_sigma_uses_the_sample_deviation():
    # 8, 10, 12: mean 10, s = sqrt((4 + 0 + 4) / 2) = 2.
    assert substitution.mean_plus_two_sigma([8, 10, 12]) == approx(14)


@pytest.mark.parametrize(
    ("is_flow", "availability", "gap", "sides", "right"),
    [
        (False, 95, 24, 40, 40),
        (False, 95, 25, 40, 90),
        (False, 95, 25, 99, 99),
        (True, 95, 24, 40, 50.5),
        (True, 95, 25, 40, 90),
        (False, 90, 8, 40, 40),
        (False, 94.9, 9, 40, 95),
        (True, 90, 8, 40, 50.5),
        (False, 89.9, 1, 40, 100),
        (True, 80, 1, 40, 100),
        (False, 79.9, 1, 40, 500),
    ],
)
def test_part_75_follows_its_table_of_availability_and_gap(is_flow, availability, gap, sides, right):
    value, _ = substitution.part_75(
        is_flow=is_flow,
        availability_pct=availability,
        gap_hours=gap,
        before_after=sides,
        look_back=range(1, 101),
        maximum_potential=500,
    )
    assert value == right
