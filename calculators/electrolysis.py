"""Metal made and anode carbon burnt in the pots. Environment Canada (2004), section 3.4.3.1."""

CO2_PER_CARBON = 44 / 12
"""The guide's legends print 44/22. Its equations have 44/12, which is right."""

FARADAY_KG_PER_KA_DAY = 8.0538
"""26.9815 g/mol × 1000 A × 86,400 s / (3 × 96,485 C/mol)."""


def faraday_aluminium_t(*, cell_ka_s: float, current_efficiency_pct: float) -> float:
    """Metal by Faraday's law, from line current times cell time."""
    return FARADAY_KG_PER_KA_DAY * cell_ka_s / 86_400 * current_efficiency_pct / 100 / 1000


def prebake_co2_t(
    *,
    aluminium_t: float,
    net_anode_t_per_t: float,
    anode_sulphur_pct: float,
    anode_ash_pct: float,
    anode_impurities_pct: float,
) -> float:
    """CO2 from prebaked anodes, 3.4.3.1 A."""
    carbon_pct = 100 - anode_sulphur_pct - anode_ash_pct - anode_impurities_pct
    return net_anode_t_per_t * aluminium_t * carbon_pct / 100 * CO2_PER_CARBON


def soderberg_co2_t(
    *,
    aluminium_t: float,
    paste_t_per_t: float,
    soluble_matter_kg_per_t: float,
    binder_pct: float,
    pitch_sulphur_pct: float,
    pitch_ash_pct: float,
    pitch_hydrogen_pct: float,
    coke_sulphur_pct: float,
    coke_ash_pct: float,
    dust_carbon_t_per_t: float,
) -> float:
    """CO2 from Søderberg paste, 3.4.3.1 B. Only the IPCC sets subtract carbon in dust."""
    paste_t = paste_t_per_t * aluminium_t
    soluble_t = soluble_matter_kg_per_t * aluminium_t / 1000
    not_carbon_in_pitch_t = binder_pct / 100 * paste_t * (pitch_sulphur_pct + pitch_ash_pct + pitch_hydrogen_pct) / 100
    not_carbon_in_coke_t = (100 - binder_pct) / 100 * paste_t * (coke_sulphur_pct + coke_ash_pct) / 100
    dust_t = dust_carbon_t_per_t * aluminium_t
    return (paste_t - soluble_t - not_carbon_in_pitch_t - not_carbon_in_coke_t - dust_t) * CO2_PER_CARBON
