"""Perfluorocarbons from anode effects. Environment Canada (2004), section 3.4.3.3."""


def anode_effect_minutes_per_cell_day(*, anode_effect_s: float, cell_s: float) -> float:
    """AEM: the guide's frequency times its duration."""
    return (anode_effect_s / 60) / (cell_s / 86_400)


def overvoltage_mv(*, overvoltage_vs: float, cell_s: float) -> float:
    """AEO: volt-seconds over target during anode effects, spread over all the cell time."""
    return 1000 * overvoltage_vs / cell_s


def slope_kg(*, slope: float, minutes_per_cell_day: float, aluminium_t: float) -> float:
    """CF4 or C2F6 by the slope method, 3.4.3.3 A. The slope is in kg/t per minute per cell-day."""
    return slope * minutes_per_cell_day * aluminium_t


def overvoltage_kg(
    *, coefficient: float, overvoltage_mv: float, current_efficiency_pct: float, aluminium_t: float
) -> float:
    """CF4 by the overvoltage (Pechiney) method, 3.4.3.3 B. The coefficient is in kg/t per mV.

    The guide's legend has the efficiency as a fraction, which would give a hundred times too much.
    Regulation (EU) 2018/2066, annex IV, has it in percent.
    """
    if current_efficiency_pct < 50:
        raise ValueError(f"a current efficiency of {current_efficiency_pct} is not in percent")
    return coefficient * overvoltage_mv / current_efficiency_pct * aluminium_t


def total_from_duct_kg(*, duct_kg: float, collection_efficiency_pct: float) -> float:
    """The mass in the duct together with what escaped the hoods (annex D)."""
    return duct_kg * 100 / collection_efficiency_pct
