"""Mass flow in a stack, from concentration and volume flow."""

MOLAR_MASS_G = {"CO2": 44.01, "CH4": 16.043, "N2O": 44.013, "CF4": 88.004, "C2F6": 138.012}
"""Sums of standard atomic weights: C 12.011, H 1.008, N 14.007, O 15.999, F 18.9984."""

MOLAR_VOLUME_L = 22.414
ZERO_C_IN_K = 273.15
STANDARD_KPA = 101.325
KG_PER_SHORT_TON = 907.18474


def volume_at(*, volume: float, temperature_c: float, reference_c: float, pressure_kpa: float = STANDARD_KPA) -> float:
    """A volume or a flow of ideal gas, restated at `reference_c` and 101.325 kPa."""
    return volume * (ZERO_C_IN_K + reference_c) / (ZERO_C_IN_K + temperature_c) * pressure_kpa / STANDARD_KPA


def wet_from_dry(*, concentration: float, moisture_pct: float) -> float:
    """A dry concentration, made fit to multiply a wet flow."""
    return concentration * (1 - moisture_pct / 100)


def dry_from_wet(*, concentration: float, moisture_pct: float) -> float:
    """A wet concentration, made fit to multiply a dry flow."""
    return concentration / (1 - moisture_pct / 100)


def ideal_gas_kg(*, volume_fraction: float, volume_m3: float, molar_mass_g: float, reference_c: float) -> float:
    """Environment Canada (2004), section 3.4.1.2, with the molar volume taken at the volume's own temperature."""
    molar_volume_l = MOLAR_VOLUME_L * (ZERO_C_IN_K + reference_c) / ZERO_C_IN_K
    return volume_fraction * volume_m3 * molar_mass_g / molar_volume_l


def part_75_co2_kg(*, co2_pct: float, volume_scf: float) -> float:
    """40 CFR 75: 5.7e-7 short tons per percent per cubic foot at 20 °C."""
    return 5.7e-7 * co2_pct * volume_scf * KG_PER_SHORT_TON


def part_98_co2_kg(*, co2_pct: float, volume_scf: float) -> float:
    """40 CFR 98: 5.18e-7 tonnes per percent per cubic foot at 20 °C."""
    return 5.18e-7 * co2_pct * volume_scf * 1000
