import pytest

from streams.plant.file import PlantError, parse_plant
from streams.plant.model import Plant
from tests.works import SITE


def plant(keys):
    return parse_plant(f"{SITE}[[earlier_year]]\nyear = 1990\n{keys}")


def test_co2e_goes_back_to_a_mass_by_its_own_gwp_set_and_is_stored():
    typed = plant('gwp = "SAR"\nco2e_t.anode-effects = { CF4 = 650000 }\nmass_t.anode-baking = { CO2 = 9 }')
    (stored,) = Plant.model_validate(typed.stored()).earlier_year
    assert stored.masses_t() == {("anode-effects", "CF4"): 650_000 / 6500, ("anode-baking", "CO2"): 9}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "has no total"),
        ("co2e_t.anode-effects = { CF4 = 1 }", "co2e_t needs gwp"),
        ("mass_t.anode-effect = { CF4 = 1 }", "did you mean 'anode-effects'"),
        ("mass_t.anode-effects = { PFCs = 1 }", "only a single gas"),
        ('gwp = "SAR"\nmass_t.other = { CO2 = 1 }\nco2e_t.other = { CO2 = 1 }', "in both mass_t and co2e_t"),
        ('gwp = "SAR"\nco2e_t.other = { NF3 = 1 }', "SAR gives no GWP for NF3"),
    ],
)
def test_a_total_that_cannot_be_used_is_refused(keys, message):
    with pytest.raises(PlantError, match=message):
        plant(keys)
