"""Baking and calcination. Environment Canada (2004), sections 3.4.3.2 and 3.4.3.4."""

from calculators.electrolysis import CO2_PER_CARBON

CO2_PER_METHANE = 44 / 16
METHANE_AND_TAR_IN_GREEN_COKE = 0.035


def packing_coke_co2_t(
    *,
    baked_t: float,
    packing_coke_t_per_t: float,
    packing_ash_pct: float,
    packing_sulphur_pct: float,
    packing_impurities_pct: float,
) -> float:
    """CO2 from the packing coke of an anode or cathode baking furnace, 3.4.3.2."""
    carbon_pct = 100 - packing_ash_pct - packing_sulphur_pct - packing_impurities_pct
    return packing_coke_t_per_t * baked_t * carbon_pct / 100 * CO2_PER_CARBON


def pitch_hydrogen_t(*, green_t: float, pitch_pct: float, pitch_hydrogen_pct: float) -> float:
    """Hydrogen in the pitch of green anodes, 3.4.3.2."""
    return pitch_hydrogen_pct / 100 * pitch_pct / 100 * green_t


def pitch_coking_co2_t(*, green_t: float, baked_t: float, hydrogen_t: float, tar_recovered_t: float) -> float:
    """CO2 from pitch volatiles, 3.4.3.2: the weight lost in baking is carbon, but for hydrogen and tar."""
    return (green_t - baked_t - hydrogen_t - tar_recovered_t) * CO2_PER_CARBON


def calcination_carbon_burnt_t(
    *,
    green_coke_t: float,
    calcined_t: float,
    undercalcined_t: float,
    dust_t: float,
    moisture_pct: float,
    volatiles_pct: float,
    green_sulphur_pct: float,
    calcined_sulphur_pct: float,
) -> float:
    """Fixed carbon in, less carbon out, 3.4.3.4. The guide adds the two, which is a misprint."""
    carbon_in_t = green_coke_t * (100 - moisture_pct - volatiles_pct - green_sulphur_pct) / 100
    carbon_out_t = (calcined_t + undercalcined_t + dust_t) * (100 - calcined_sulphur_pct) / 100
    return carbon_in_t - carbon_out_t


def calcination_co2_t(*, carbon_burnt_t: float, green_coke_t: float) -> float:
    """CO2 from the fixed carbon burnt, and from the methane and tar in the volatiles, 3.4.3.4."""
    return carbon_burnt_t * CO2_PER_CARBON + green_coke_t * METHANE_AND_TAR_IN_GREEN_COKE * CO2_PER_METHANE
