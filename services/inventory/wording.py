"""The inventory's words and numbers in English and in Canadian French.

Every function gives plain text, and gives back as it is a name or a text that it does not know.
"""

import re
from collections.abc import Iterable
from datetime import date
from functools import cache, lru_cache
from typing import Literal

Lang = Literal["en", "fr"]
LANGUAGES: tuple[Lang, ...] = ("en", "fr")

SPACE = "\N{NO-BREAK SPACE}"

CATEGORIES = {
    "stationary-combustion": ("Stationary combustion", "Combustion fixe"),
    "mobile-combustion": ("Mobile combustion", "Combustion mobile"),
    "anode-consumption": ("Anode consumption", "Consommation des anodes"),
    "anode-effects": ("Anode effects", "Effets d’anode"),
    "low-voltage-anode-effects": ("Low-voltage anode effects", "Effets d’anode à basse tension"),
    "anode-baking": ("Anode baking", "Cuisson des anodes"),
    "cathode-baking": ("Cathode baking", "Cuisson des cathodes"),
    "coke-calcination": ("Coke calcination", "Calcination du coke"),
    "sf6-cover-gas": ("SF6 as cover gas", "SF6 comme gaz de couverture"),
    "sf6-equipment": ("SF6 in electrical equipment", "SF6 de l’équipement électrique"),
    "refrigerant": ("Refrigeration and air conditioning", "Réfrigération et climatisation"),
    "other": ("Other sources", "Autres sources"),
    "purchased-electricity": ("Purchased electricity", "Électricité achetée"),
}
METHODS = {
    "slope": ("Slope", "Pente"),
    "overvoltage": ("Overvoltage", "Surtension"),
    "tier-1": ("Tier 1", "Niveau 1"),
    "measured": ("Measured in the duct", "Mesure dans le conduit"),
    "prebake": ("Prebaked anodes", "Anodes précuites"),
    "soderberg": ("Søderberg paste", "Pâte Søderberg"),
    "packing-coke": ("Packing coke", "Coke de remplissage"),
    "pitch-coking": ("Pitch coking", "Cokéfaction du brai"),
    "carbon-balance": ("Carbon balance", "Bilan du carbone"),
    "consumption": ("Consumption", "Consommation"),
    "stock-balance": ("Stock balance", "Bilan des stocks"),
    "recharge": ("Recharge", "Recharge"),
    "leak-rate": ("Leak rate", "Taux de fuite"),
    "disposal": ("Loss at disposal", "Perte à la mise au rebut"),
    "site-factor": ("Site factor", "Coefficient du site"),
    "fuel-based": ("Fuel-based factor", "Coefficient du combustible"),
    "source-based": ("Source-based factor", "Coefficient de la source"),
    "carbon-content": ("Carbon content", "Teneur en carbone"),
    "methane-content": ("Methane content", "Teneur en méthane"),
    "ideal-gas": ("Stack monitoring", "Mesure à la cheminée"),
    "part-75": ("Stack monitoring (40 CFR 75)", "Mesure à la cheminée (40 CFR 75)"),
    "part-98": ("Stack monitoring (40 CFR 98)", "Mesure à la cheminée (40 CFR 98)"),
}
QUALITIES = {
    "measured": ("Measured", "Mesuré"),
    "calculated": ("Calculated", "Calculé"),
    "substituted": ("Substituted", "Substitué"),
    "provisional": ("Provisional", "Provisoire"),
}
MEMO_REASONS = {
    "biomass": ("CO2 from biomass", "CO2 de la biomasse"),
    "covered": ("Measured at a stack", "Mesuré à une cheminée"),
    "electricity": ("Purchased electricity", "Électricité achetée"),
    "purchases": ("Purchases, as a cross-check", "Achats, pour recoupement"),
}
FUELS = {
    "anthracite": ("Anthracite", "Anthracite"),
    "aviation-gasoline": ("Aviation gasoline", "Essence d’aviation"),
    "biogas": ("Biogas", "Biogaz"),
    "butane": ("Butane", "Butane"),
    "canadian-bituminous-coal": ("Canadian bituminous coal", "Charbon bitumineux canadien"),
    "coke-oven-gas": ("Coke oven gas", "Gaz de cokerie"),
    "diesel": ("Diesel", "Diesel"),
    "dry-wood-waste": ("Dry wood waste", "Déchets de bois secs"),
    "dual-fuel": ("Dual fuel", "Bicombustible"),
    "electricity": ("Electricity", "Électricité"),
    "ethane": ("Ethane", "Éthane"),
    "firewood": ("Firewood", "Bois de chauffage"),
    "gasoline": ("Gasoline", "Essence"),
    "heavy-fuel-oil": ("Heavy fuel oil", "Mazout lourd"),
    "jet-fuel": ("Jet fuel", "Carburéacteur"),
    "kerosene": ("Kerosene", "Kérosène"),
    "light-fuel-oil": ("Light fuel oil", "Mazout léger"),
    "lignite": ("Lignite", "Lignite"),
    "metallurgical-coke": ("Metallurgical coke", "Coke métallurgique"),
    "natural-gas": ("Natural gas", "Gaz naturel"),
    "petroleum-coke": ("Petroleum coke", "Coke de pétrole"),
    "propane": ("Propane", "Propane"),
    "spent-pulping-liquor": ("Spent pulping liquor", "Liqueur résiduaire"),
    "still-gas": ("Still gas", "Gaz de distillation"),
    "sub-bituminous-coal": ("Sub-bituminous coal", "Charbon subbitumineux"),
    "us-bituminous-coal": ("US bituminous coal", "Charbon bitumineux américain"),
    "waste-oil": ("Waste oil", "Huiles usées"),
    "wood-waste": ("Wood waste", "Déchets de bois"),
}
FACTORS = {
    "factor": ("Emission factor", "Coefficient d’émission"),
    "factor_per_carbon_pct": ("Factor per % of carbon", "Coefficient par % de carbone"),
    "carbon_content": ("Carbon content", "Teneur en carbone"),
    "oxidised_pct": ("Carbon oxidised", "Carbone oxydé"),
    "methane_pct": ("Methane content", "Teneur en méthane"),
    "density": ("Density", "Masse volumique"),
    "hhv": ("Higher heating value", "Pouvoir calorifique supérieur"),
    "reference_c": ("Reference temperature", "Température de référence"),
    "abatement_pct": ("Abatement efficiency", "Efficacité antipollution"),
    "constant": ("Regulatory constant", "Constante réglementaire"),
    "molar_mass": ("Molar mass", "Masse molaire"),
    "biomass_pct": ("Share from biomass", "Part de la biomasse"),
    "collection_efficiency_pct": ("Collection efficiency", "Efficacité de captage"),
    "current_efficiency_pct": ("Current efficiency", "Rendement Faraday"),
    "slope_cf4": ("CF4 slope", "Pente du CF4"),
    "slope_c2f6": ("C2F6 slope", "Pente du C2F6"),
    "overvoltage_cf4": ("Overvoltage coefficient", "Coefficient de surtension"),
    "c2f6_ratio": ("C2F6 to CF4 ratio", "Rapport C2F6/CF4"),
    "tier1_co2_t_per_t": ("Tier 1 CO2 factor", "Coefficient de CO2, niveau 1"),
    "tier1_cf4_kg_per_t": ("Tier 1 CF4 factor", "Coefficient de CF4, niveau 1"),
    "tier1_c2f6_kg_per_t": ("Tier 1 C2F6 factor", "Coefficient de C2F6, niveau 1"),
    "low_voltage_cf4_kg_per_t": ("Low-voltage CF4 factor", "Coefficient de CF4 à basse tension"),
    "net_anode_t_per_t": ("Net anode consumption", "Consommation nette d’anodes"),
    "anode_sulphur_pct": ("Sulphur in anodes", "Soufre des anodes"),
    "anode_ash_pct": ("Ash in anodes", "Cendres des anodes"),
    "anode_impurities_pct": ("Impurities in anodes", "Impuretés des anodes"),
    "paste_t_per_t": ("Paste consumption", "Consommation de pâte"),
    "soluble_matter_kg_per_t": ("Soluble matter", "Matières solubles"),
    "binder_pct": ("Binder in paste", "Liant de la pâte"),
    "pitch_sulphur_pct": ("Sulphur in pitch", "Soufre du brai"),
    "pitch_ash_pct": ("Ash in pitch", "Cendres du brai"),
    "pitch_hydrogen_pct": ("Hydrogen in pitch", "Hydrogène du brai"),
    "coke_sulphur_pct": ("Sulphur in coke", "Soufre du coke"),
    "coke_ash_pct": ("Ash in coke", "Cendres du coke"),
    "dust_carbon_t_per_t": ("Carbon in dust", "Carbone des poussières"),
    "packing_coke_t_per_t": ("Packing coke consumption", "Consommation de coke de remplissage"),
    "packing_ash_pct": ("Ash in packing coke", "Cendres du coke de remplissage"),
    "packing_sulphur_pct": ("Sulphur in packing coke", "Soufre du coke de remplissage"),
    "packing_impurities_pct": ("Impurities in packing coke", "Impuretés du coke de remplissage"),
    "pitch_pct": ("Pitch content", "Teneur en brai"),
    "hydrogen_t_per_t_green": ("Hydrogen per green tonne", "Hydrogène par tonne crue"),
    "tar_t_per_t_baked": ("Tar per baked tonne", "Goudron par tonne cuite"),
    "tar_t_per_t_green": ("Tar per green tonne", "Goudron par tonne crue"),
    "moisture_pct": ("Moisture", "Humidité"),
    "volatiles_pct": ("Volatile matter", "Matières volatiles"),
    "green_sulphur_pct": ("Sulphur in green coke", "Soufre du coke vert"),
    "calcined_sulphur_pct": ("Sulphur in calcined coke", "Soufre du coke calciné"),
    "leak_rate_pct": ("Yearly leak rate", "Taux de fuite annuel"),
    "disposal_loss_pct": ("Loss at disposal", "Perte à la mise au rebut"),
    "mass_fraction": ("Share of the blend", "Part dans le mélange"),
}
_MONTHS = {
    "en": "January February March April May June July August September October November December",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
}
_SHORT_MONTHS = {
    "en": "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "fr": "janv. févr. mars avr. mai juin juill. août sept. oct. nov. déc.",
}


def _named(names: dict[str, tuple[str, str]], key: str, lang: Lang) -> str:
    return names[key][lang == "fr"] if key in names else key


def category(key: str, lang: Lang) -> str:
    return _named(CATEGORIES, key, lang)


def method(key: str, lang: Lang) -> str:
    return _named(METHODS, key, lang)


def quality(key: str, lang: Lang) -> str:
    return _named(QUALITIES, key, lang)


def memo_reason(key: str, lang: Lang) -> str:
    return _named(MEMO_REASONS, key, lang)


def fuel(key: str, lang: Lang) -> str:
    return _named(FUELS, key, lang)


def factor(key: str, lang: Lang) -> str:
    return _named(FACTORS, key, lang)


def month(number: int, lang: Lang, *, short: bool = False) -> str:
    return (_SHORT_MONTHS if short else _MONTHS)[lang].split()[number - 1]


def day(when: date, lang: Lang) -> str:
    first = "er" * (lang == "fr" and when.day == 1)
    return f"{when.day}{first}{SPACE}{month(when.month, lang)} {when.year}"


def months(numbers: Iterable[int], lang: Lang) -> str:
    """Runs of months are joined: "Jan–Mar, Jul"."""
    known = sorted(set(numbers))
    runs = zip((n for n in known if n - 1 not in known), (n for n in known if n + 1 not in known), strict=True)
    return ", ".join("–".join(month(n, lang, short=True) for n in dict.fromkeys(run)) for run in runs)


def _in_french(numeral: str) -> str:
    return numeral.replace(",", SPACE).replace(".", ",")


def number(value: float, lang: Lang, decimals: int = 0) -> str:
    """1,234.5 in English, and 1 234,5 in French."""
    numeral = f"{value:z,.{decimals}f}".replace("-", "−")
    return _in_french(numeral) if lang == "fr" else numeral


def decimals_for(value: float, digits: int = 4) -> int:
    """The decimals that show so many significant digits."""
    return max(0, min(12, digits - 1 - int(f"{value:.{digits - 1}e}".split("e")[1]))) if value else 0


def figure(value: float, lang: Lang, digits: int = 4) -> str:
    """So many significant digits at least, and no exponent."""
    return number(value, lang, decimals_for(value, digits))


def percent(value: float, lang: Lang) -> str:
    """A share to a tenth, with its sign. What is not quite none or all is never rounded to that."""
    shown = 0.1 if 0 < value < 0.1 else 99.9 if 99.9 < value < 100 - 1e-9 else value
    sign = "<" if shown > value else ">" if shown < value else ""
    return f"{sign}{number(shown, lang, 0 if round(shown, 9) in (0, 100) else 1)}{SPACE}%"


def subscripted(text: str) -> str:
    """CO2 as CO₂ and m3 as m³, but not where it is part of an id or of a setting that a user would type."""
    lower = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
    text = re.sub(
        r"(?<![.-])\b(CO2e?|CH4|N2O|[SN]F[36]|C\d?F\d+)\b(?!-| = )", lambda gas: gas[0].translate(lower), text
    )
    return re.sub(r"(?<!-)\b(m|ft)3\b(?![-'\"])", r"\1³", text)


def unit(text: str, lang: Lang) -> str:
    if lang == "fr":
        for english, french in ((" per ", " par "), ("cell-day", "cuve-jour"), ("short_ton", "tonne courte")):
            text = text.replace(english, french)
        text = (
            text.replace("green coke", "coke vert")
            .replace("green", "crue")
            .replace("baked", "cuite")
            .replace("year", "an")
            .replace("AE-", "")
        )
    return subscripted(text)


_CITATIONS = {
    "Environment Canada": "Environnement Canada",
    "EPS ": "SPE ",
    "Emission factors and reference values": "Coefficients d’émission et valeurs de référence",
    "Québec inventory": "Inventaire québécois",
    "IPCC 2006 Guidelines": "Lignes directrices 2006 du GIEC",
    "IPCC 2019 Refinement": "Révision 2019 du GIEC",
    "Emission Factor Database": "base de données des facteurs d’émission,",
    "as in 40 CFR 98 table F-2 and": "d’après 40 CFR 98, tableau F-2, et",
    ": the equation has no such term": f"{SPACE}: l’équation n’a pas ce terme",
    "Riedhammer furnaces": "fours Riedhammer",
    "0 in all others": "0 pour tous les autres",
    "the value for anodes": "valeur des anodes",
    "commercial, institutional and industrial refrigeration": (
        "réfrigération commerciale, institutionnelle et industrielle"
    ),
    "commercial refrigeration": "réfrigération commerciale",
    "the rate behind Canada's maximum estimate for 1990": "taux de l’estimation maximale du Canada pour 1990",
    "never applied: gives a negative carbon balance": "jamais appliqué, car le bilan du carbone serait négatif",
    "Standard atomic weights": "Masses atomiques standard",
    "Molar masses of CO2 and CH4": "Masses molaires du CO2 et du CH4",
    "Record for ": "Relevé de ",
    ", table ": ", tableau ",
}


def citation(text: str, lang: Lang) -> str:
    """A site's own citation stays as the site wrote it."""
    if lang == "fr" and text.startswith(
        ("Environment C", "ECCC ", "MELCCFP ", "IPCC ", "Standard a", "Molar m", "Record f")
    ):
        for english, french in _CITATIONS.items():
            text = text.replace(english, french)
    return text


# In an English template, {#} is a number, {=} named numbers, {&} names joined by "and", {*} another note, {} a name.
_NOTES = {
    "Not computed: {*}": "Non calculé : {0}",
    "PFCs not computed: {*}": "PFC non calculés : {0}",
    "{#} h not computed: {*}": "{0} h sans calcul : {1}",
    "{} not computed in {#} hours whose readings have no hhv: give hhv in plant.toml": (
        "{0} non calculé pendant {1} h dont les lectures n’ont pas de hhv : indiquez hhv dans plant.toml"
    ),
    "{} not computed: {*}": "{0} non calculé : {1}",
    "the year's record gives {#} and the months' records add up to {#}: "
    "the months stand until one or the other is corrected": (
        "le relevé annuel donne {0} et les relevés mensuels totalisent {1} : "
        "les mois sont retenus jusqu’à la correction de l’un ou des autres"
    ),
    "{}_t: {*}": "{0}_t : {1}",
    "{}_kg: {*}": "{0}_kg : {1}",
    "no record gives {}, and no stack that measures {} covers the line": (
        "aucun relevé ne donne {0}, et aucune cheminée qui mesure le {1} ne couvre la série de cuves"
    ),
    "{#} anode effects fall in hours with no cell time, which overstates their rate per cell-day": (
        "Des effets d’anode ({0}) tombent dans des heures sans temps de cuve, ce qui surestime leur taux par cuve-jour"
    ),
    "{#} s of anode effects came with no overvoltage, and take the mean of the others": (
        "{0} s d’effets d’anode ont été reçues sans surtension et prennent la moyenne des autres"
    ),
    "no {} holds at this date: give one in plant.toml": (
        "aucune valeur de {0} ne s’applique à cette date : indiquez-en une dans plant.toml"
    ),
    "the anodes hold less than no carbon, with {=}": "la teneur en carbone des anodes est négative, avec {0}",
    "there is metal or an anode effect, and no cell time to set it against: send voltages or line_status readings": (
        "il y a du métal ou un effet d’anode, mais aucun temps de cuve auquel le rapporter : "
        "transmettez des tensions ou des lectures line_status"
    ),
    "the overvoltage method needs overvoltage_vs, and no anode effect came with it": (
        "la méthode de la surtension exige overvoltage_vs, qu’aucun effet d’anode ne fournit"
    ),
    "{} has no default: give it in a record or in plant.toml": (
        "{0} n’a pas de valeur par défaut : indiquez-la dans un relevé ou dans plant.toml"
    ),
    "{&} must come with {}; where there was none, give 0": "il faut {0} avec {1}; s’il n’y en a pas eu, indiquez 0",
    "the balance is negative, so more left than entered: check {=}": (
        "le bilan est négatif, les sorties dépassant les entrées : vérifiez {0}"
    ),
    "a parameter has no valid hour to substitute from": "un paramètre n’a aucune heure valide d’où tirer un substitut",
    "{*}, or needs maximum_potential in plant.toml": "{0}, ou exige maximum_potential dans plant.toml",
    "Some flows came with temperature_c and pressure_kpa, and others without, which were taken as normalised: "
    "set flow_conditions": (
        "Des débits sont venus avec temperature_c et pressure_kpa, et d’autres sans, qui ont été tenus pour "
        "normalisés : indiquez flow_conditions"
    ),
    "PFCs that escape the hoods are left out: give the potline a collection_efficiency_pct": (
        "Les PFC qui échappent aux capots sont omis : indiquez collection_efficiency_pct pour la série de cuves"
    ),
    "The register showed {*} ({#} times, first after {})": "Le compteur a montré {0} ({1} fois, d’abord après {2})",
    "The register showed {*} (after {})": "Le compteur a montré {0} (après {1})",
    "a small step back, which is left out": "un léger recul, qui est écarté",
    "a low reading, from which the register came back": "une lecture basse, dont il s’est rétabli",
    "a high reading, which is left out": "une lecture élevée, qui est écartée",
    "a reset to zero": "une remise à zéro",
    "a rollover": "un tour complet du cadran",
    "a move to a new level: what was used during the move is unknown": (
        "un passage à un nouveau niveau : la consommation pendant ce passage est inconnue"
    ),
    "a first reading far below the rest: what was used after it is unknown": (
        "une première lecture bien en deçà des autres : la consommation qui l’a suivie est inconnue"
    ),
    "a fall or a leap that later readings have yet to settle: nothing is added meanwhile": (
        "une chute ou un bond que les lectures suivantes n’ont pas encore tranché : rien n’est ajouté entre-temps"
    ),
    "a silence of more than max_gap_days, over which the rise is not spread": (
        "un silence de plus de max_gap_days, sur lequel la hausse n’est pas répartie"
    ),
    "{#} readings have no quantity: send each as a revision": (
        "Des lectures ({0}) n’ont pas de quantité : transmettez une révision de chacune"
    ),
    "the factor of {} needs carbon_content, such as {}": "le coefficient de {0} exige carbon_content, par exemple {1}",
    "there is no {} factor for fuel = {} with use = {} in region {} for {}: give one as {}": (
        "il n’y a pas de coefficient de {0} pour fuel = {1} avec use = {2} dans la région {3} en {4} : "
        "indiquez-en un sous la forme {5}"
    ),
    "unit = {} cannot be converted to {}, which its factor is stated in": (
        "unit = {0} ne peut pas être convertie en {1}, l’unité de son coefficient"
    ),
    "the fuel is needed in {} and known in {}: give density, such as {}": (
        "le combustible est requis en {0} et connu en {1} : indiquez density, par exemple {2}"
    ),
    "no heat value is published for {}: give hhv and hhv_unit": (
        "aucun pouvoir calorifique n’est publié pour {0} : indiquez hhv et hhv_unit"
    ),
    "a factor per {} does not fit unit = {}: hp-h is an engine's work, not fuel": (
        "un coefficient par {0} ne convient pas à unit = {1} : le hp-h mesure le travail d’un moteur, non son carburant"
    ),
    "Its sub-meters show {#} {} more than it does: they count, and it adds nothing": (
        "Ses sous-compteurs indiquent {0} {1} de plus que lui : ils sont comptés, et il n’ajoute rien"
    ),
    "{#} rejected or conflicting readings are not in these figures: see {}": (
        "Des lectures rejetées ou contradictoires ({0}) sont absentes de ces chiffres : voir {1}"
    ),
    "No data for {}: its emissions are unknown, and not in the total": (
        "Aucune donnée pour {0} : ses émissions sont inconnues et absentes du total"
    ),
    "Records account for {#} % of {*}: the rest is unknown, and not in the total": (
        "Les relevés rendent compte de {0} % de {1} : le reste est inconnu et absent du total"
    ),
    "Readings account for {#} % of {*}: the rest is unknown, and not in the total": (
        "Les lectures rendent compte de {0} % de {1} : le reste est inconnu et absent du total"
    ),
    "Readings cover {#} % of {*}, and stand in for the rest": (
        "Les lectures couvrent {0} % de {1} et servent à estimer le reste"
    ),
    "the year so far": "l’année écoulée à ce jour",
    "the year": "l’année",
    "{#} t of its {} fall in time for which {&} has no figure, and are in the memo alone: "
    "send the stack's readings, or set its covers_from": (
        "{0} t de son {1} tombent dans une période sans valeur pour {2} et ne figurent que pour mémoire : "
        "transmettez les lectures de la cheminée ou réglez son covers_from"
    ),
}
_SLOT = re.compile(r"\{([#=*&]?)\}")
_NUMERAL = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"


@cache
def _templates() -> list[tuple[re.Pattern[str], list[str], str]]:
    templates = []
    for english, french in _NOTES.items():
        parts = _SLOT.split(english)
        slots = {"#": f"({_NUMERAL})"}
        pattern = "".join(slots.get(part, "(.+?)") if n % 2 else re.escape(part) for n, part in enumerate(parts))
        templates.append((re.compile(pattern), parts[1::2], re.sub(" (?=[:%])", SPACE, french)))
    return templates


def _filled(slot: str, text: str) -> str | None:
    if slot == "*":
        return french_note(text)
    if slot == "=":
        return "; ".join(map(_in_french, text.split(", ")))
    return _in_french(text) if slot == "#" else text.replace(" and ", " et ") if slot == "&" else text


@lru_cache(maxsize=4096)
def french_note(text: str) -> str | None:
    """None where no template fits the whole of it."""
    for pattern, slots, french in _templates():
        if found := pattern.fullmatch(text):
            parts = [_filled(slot, part) for slot, part in zip(slots, found.groups(), strict=True)]
            if None not in parts:
                return french.format(*parts)
    return None


def note(text: str, lang: Lang) -> str:
    """The `text` of one of an inventory's notes."""
    return (lang == "fr" and french_note(text)) or text


def source_name(source: str | None, lang: Lang) -> str:
    """A note's source, which a rejected reading may lack."""
    return source or ("source inconnue" if lang == "fr" else "unknown source")
