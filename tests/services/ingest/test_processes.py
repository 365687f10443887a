import pytest
from pytest import approx

from tests.works import record


def process(kind, more=""):
    return f'[[process]]\nid = "shop"\nkind = "{kind}"\n{more}\n'


BAKED = {"green_t": 1000, "baked_t": 950}


@pytest.mark.parametrize(
    ("settings", "values", "gas", "kg"),
    [
        # Packing coke: 9.5 t × (100 - 5 - 3 - 0.1) %. Pitch: 50 - 6 t.
        (process("anode-baking"), BAKED, "CO2", (8.7305 + 44) * 44 / 12 * 1000),
        (process("cathode-baking", "riedhammer = true"), BAKED, "CO2", (8.7305 + 44 - 4.75) * 44 / 12 * 1000),
        # Packing coke: 14.25 t × (100 - 2.5 - 2) %. Pitch: 50 - 5 t.
        (process("anode-baking", 'coefficients = "ipcc-2006"'), BAKED, "CO2", (13.60875 + 45) * 44 / 12 * 1000),
        (process("coke-calcination"), {"green_coke_t": 1000, "calcined_t": 720, "dust_t": 40}, "CO2", 202_583.33),
        (process("sf6-cover-gas"), {"consumed_kg": 12}, "SF6", 12),
        (process("refrigerant", 'gas = "HFC-134a"'), {"charge_kg": 100, "retired_kg": 10}, "HFC-134a", 17 + 3),
        (process("refrigerant", 'gas = "HFC-134a"'), {"charge_kg": 100, "recharged_kg": 4}, "HFC-134a", 4),
        (process("refrigerant", 'gas = "R-404A"'), {"recharged_kg": 100}, "HFC-143a", 52),
        (process("other", 'unit = "t"\nfactors = { CO2 = "415 g/kg" }'), {"activity": 20}, "CO2", 8300),
    ],
)
def test_a_years_record_gives_its_equations_mass(works, settings, values, gas, kg):
    plant = works(settings)
    plant.send([record("shop", "2025", **values)])
    assert plant.kg("shop", gas) == approx(kg)
    assert plant.inventory().complete


def test_a_leak_rate_is_yearly_so_twelve_monthly_charges_give_one_year(works):
    plant = works(process("refrigerant", 'gas = "HFC-134a"'))
    plant.send(record("shop", f"2025-{month:02}", charge_kg=100) for month in range(1, 13))
    assert plant.kg("shop", "HFC-134a") == approx(17)


def test_a_years_record_and_its_months_are_not_added_together(works):
    plant = works(process("sf6-equipment"))
    plant.send([record("shop", "2025-02", consumed_kg=5), record("shop", "2025", consumed_kg=30)])
    assert plant.kg("shop", "SF6") == approx(30)
    assert plant.query("SELECT mass_t FROM potline.emissions_monthly WHERE month = '2025-02-01'") == [(0.005,)]


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        ("coke-calcination", {"green_coke_t": 1000, "calcined_t": 800, "dust_t": 75}, "calcined_t = 800"),
        ("coke-calcination", {"green_coke_t": 1000}, "calcined_t and dust_t"),
        ("anode-baking", {"green_t": 950, "baked_t": 1000}, "negative"),
        ("sf6-equipment", {"opening_stock_kg": 9, "closing_stock_kg": 5}, "purchased_kg and returned_kg"),
        ("sf6-equipment", {"green_t": 5}, "does not apply"),
    ],
)
def test_a_record_that_cannot_be_right_is_rejected_with_its_inputs(works, kind, values, words):
    (rejection,) = works(process(kind)).send([record("shop", "2025", **values)], may_reject=True).rejections
    assert words in rejection.reason


def test_a_month_whose_balance_is_negative_is_a_gap_until_the_years_analysis_mends_it(works):
    plant = works(process("coke-calcination"))
    plant.send([record("shop", "2025-03", green_coke_t=1000, calcined_t=800, dust_t=75)])
    assert "negative" in plant.gaps()["not-computed"]
    plant.send([record("shop", "2025", moisture_pct=1)])
    # 860 t in, 853.125 t out.
    assert plant.kg("shop", "CO2") == approx(6875 * 44 / 12 + 96_250)


def test_a_months_own_parameter_holds_beside_the_years_amounts(works):
    plant = works(process("anode-baking") + process("refrigerant", 'gas = "HFC-134a"').replace("shop", "cold"))
    plant.send([record("shop", "2025", green_t=12_000, baked_t=11_400), record("cold", "2025", charge_kg=100)])
    plant.send(
        [record("shop", "2025-04", **BAKED, packing_coke_t_per_t=0.05), record("cold", "2025-04", leak_rate_pct=50)]
    )
    # Packing coke: (10,450 × 0.01 + 950 × 0.05) t × 91.9 %. Pitch: 600 - 72 t.
    assert plant.kg("shop", "CO2") == approx((152 * 0.919 + 528) * 44 / 12 * 1000)
    assert plant.kg("cold", "HFC-134a") == approx(17 + 33 * 30 / 365)


def test_a_years_tar_is_taken_once_from_the_months_that_baked(works):
    plant = works(process("anode-baking"))
    plant.send([record("shop", "2025", tar_recovered_t=8), *(record("shop", f"2025-0{m}", **BAKED) for m in (4, 6))])
    assert plant.kg("shop", "CO2") == approx((2 * (8.7305 + 44) - 8) * 44 / 12 * 1000)


def test_a_record_of_disposal_alone_leaves_leakage_unknown(works):
    plant = works(process("refrigerant", 'gas = "HFC-134a"\ncoefficients = "ipcc-2019"'))
    plant.send([record("shop", "2025", retired_kg=10)])
    assert (plant.kg("shop", "HFC-134a"), "coverage" in plant.gaps()) == (approx(3), True)
