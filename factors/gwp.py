"""Global warming potentials over 100 years, and the gases in a refrigerant."""

from dataclasses import dataclass
from functools import cache, lru_cache

from factors import published

GWP_SETS = ("SAR", "AR4", "AR5", "AR6")

_HFC_NUMBERS = "23 32 41 43-10mee 125 134 134a 143 143a 152 152a 161 227ea 236cb 236ea 236fa 245ca 245fa 365mfc"
_PFCS = ("CF4", "C2F6", "C3F8", "c-C4F8", "C4F10", "C5F12", "C6F14")
GASES = ("CO2", "CH4", "N2O", "SF6", "NF3", *_PFCS, *(f"HFC-{number}" for number in _HFC_NUMBERS.split()))

_BY_REFRIGERANT_NUMBER = {
    "R-744": "CO2",
    "R-14": "CF4",
    "R-116": "C2F6",
    "R-218": "C3F8",
    "R-C318": "c-C4F8",
    **{f"R-{number}": f"HFC-{number}" for number in _HFC_NUMBERS.split()},
}
# Refrigerants that an inventory does not report, by the prefix that they take besides R.
_OUTSIDE_INVENTORY = {
    "CFC": "11 12",
    "HCFC": "22 123 124",
    "HFO": "1234yf 1234ze 1234ze(E)",
    "HC": "290 600 600a 601 601a 1270",
    "R": "717",
}


class UnknownGas(ValueError):
    """A gas or refrigerant that is not known, or that has no GWP in the chosen set."""


@dataclass(frozen=True)
class BlendShare:
    blend: str
    constituent: str
    mass_pct: float
    citation: str


@lru_cache(maxsize=1024)
def gwp(gas: str, gwp_set: str) -> float:
    """Tonnes of CO2e per tonne of a gas, from the globalwarmingpotentials package."""
    if gwp_set not in GWP_SETS:
        raise ValueError(f"unknown GWP set {gwp_set!r}: write one of {', '.join(GWP_SETS)}")
    key = _key(gas)
    if key in ("co2", "co2e"):
        return 1.0
    if key not in map(_key, GASES):
        raise UnknownGas(f"unknown gas {gas!r}: write one of {', '.join(GASES)}")
    if key not in _potentials(gwp_set):
        others = ", ".join(other for other in GWP_SETS if key in _potentials(other))
        raise UnknownGas(f"{gwp_set} gives no GWP for {gas}: choose a set that does ({others})")
    return _potentials(gwp_set)[key]


def constituents(refrigerant: str) -> dict[str, float]:
    """Mass fractions of the reportable gases in a pure gas or a blend; empty if it has none, as with R-22."""
    fractions = _refrigerants().get(_key(refrigerant))
    if fractions is None:
        blends = ", ".join(dict.fromkeys(share.blend for share in blend_shares()))
        raise UnknownGas(
            f"unknown refrigerant {refrigerant!r}: write a pure gas, such as HFC-134a or R-32, or one of {blends}"
        )
    return dict(fractions)


@cache
def blend_shares() -> tuple[BlendShare, ...]:
    """The whole composition of each blend, reportable or not."""
    return tuple(
        BlendShare(row["blend"], row["constituent"], float(row["mass_pct"]), row["citation"])
        for row in published.records("blends")
    )


def _key(name: str) -> str:
    return name.strip().replace("-", "").replace(" ", "").lower()


@cache
def _potentials(gwp_set: str) -> dict[str, float]:
    import globalwarmingpotentials  # type: ignore[import-untyped]

    return {_key(gas): float(value) for gas, value in globalwarmingpotentials.data[f"{gwp_set}GWP100"].items()}


@cache
def _refrigerants() -> dict[str, dict[str, float]]:
    known = {_key(gas): {gas: 1.0} for gas in GASES}
    known |= {_key(number): {gas: 1.0} for number, gas in _BY_REFRIGERANT_NUMBER.items()}
    for prefix, numbers in _OUTSIDE_INVENTORY.items():
        known |= {_key(start + number): {} for number in numbers.split() for start in (prefix, "R")}
    for share in blend_shares():
        fractions = known.setdefault(_key(share.blend), {})
        for gas in known[_key(share.constituent)]:
            fractions[gas] = round(share.mass_pct / 100, 6)
    return known
