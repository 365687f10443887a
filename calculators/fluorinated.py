"""SF6 and refrigerants. Environment Canada (2004), sections 3.4.3.5 to 3.4.3.7."""


def stock_balance_kg(
    *, opening_stock_kg: float, purchased_kg: float, returned_kg: float, closing_stock_kg: float
) -> float:
    """Gas used, from the cylinders' accounts. All of it is taken as emitted."""
    return opening_stock_kg + purchased_kg - returned_kg - closing_stock_kg


def leak_kg(*, charge_kg: float, leak_rate_pct: float, years: float) -> float:
    """Refrigerant lost in service, at a yearly leak rate, 3.4.3.7."""
    return charge_kg * leak_rate_pct / 100 * years


def disposal_kg(*, retired_kg: float, disposal_loss_pct: float) -> float:
    """Refrigerant lost from retired equipment. MELCCFP (2023), equation A1.4."""
    return retired_kg * disposal_loss_pct / 100
