"""An inventory's notes, which are stored in English, in French."""

import re
from functools import cache, lru_cache

from services.inventory.wording.formats import SPACE, Lang, in_french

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
    "Readings cover less than half of the month, and their anode effects stand for all of its metal": (
        "Les lectures couvrent moins de la moitié du mois, et leurs effets d’anode valent pour tout son métal"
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
    "Rejected or conflicting readings ({#}) are not in these figures: see {}": (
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
        return _french_note(text)
    if slot == "=":
        return "; ".join(map(in_french, text.split(", ")))
    return in_french(text) if slot == "#" else text.replace(" and ", " et ") if slot == "&" else text


@lru_cache(maxsize=4096)
def _french_note(text: str) -> str | None:
    """None where no template fits the whole of it."""
    for pattern, slots, french in _templates():
        if found := pattern.fullmatch(text):
            parts = [_filled(slot, part) for slot, part in zip(slots, found.groups(), strict=True)]
            if None not in parts:
                return french.format(*parts)
    return None


def note(text: str, lang: Lang) -> str:
    """The `text` of one of an inventory's notes."""
    return (lang == "fr" and _french_note(text)) or text
