"""The words of an explanation, in English and French. Names from plant.toml and from readings stay as they are."""

from services.errors import PotlineError
from services.inventory import wording
from services.inventory.wording import LANGUAGES

_WORDS = {
    # Titles of tables
    "activity": ("Activity", "Activité"),
    "settings": ("Settings", "Paramètres"),
    "records": ("Records", "Registres"),
    "readings": ("Readings", "Lectures"),
    "rejected": ("Rejected readings, which are not in the figure", "Lectures rejetées, exclues du résultat"),
    "effects": ("Anode effects", "Effets d’anode"),
    "statuses": ("Pots that were starting or out", "Cuves en démarrage ou à l’arrêt"),
    "minutes": ("Minutes of voltages", "Minutes de tensions"),
    "voltages": ("Voltages", "Tensions"),
    "parameters": ("Hourly values", "Valeurs horaires"),
    "substitutions": ("Substituted and missing values", "Valeurs substituées ou manquantes"),
    "substituted-from": ("Valid hours behind the substitutes", "Heures valides à l’origine des substitutions"),
    "quantities": ("Metered quantities", "Quantités mesurées"),
    "steps": ("Register steps", "Pas du totalisateur"),
    "faults": ("Register faults", "Anomalies du totalisateur"),
    "restatement": ("Where today’s results differ from the seal", "Écarts entre les résultats actuels et le scellé"),
    "factors": ("Factors", "Coefficients"),
    "children": ("Made up of", "Composition"),
    # Columns
    "name": ("Name", "Nom"),
    "value": ("Value", "Valeur"),
    "values": ("Values", "Valeurs"),
    "unit": ("Unit", "Unité"),
    "citation": ("Citation", "Référence"),
    "uncertainty": ("Uncertainty, %", "Incertitude, %"),
    "source": ("Source", "Source"),
    "category": ("Category", "Catégorie"),
    "gas": ("Gas", "Gaz"),
    "method": ("Method", "Méthode"),
    "month": ("Month", "Mois"),
    "time": ("Time", "Heure"),
    "period": ("Period", "Période"),
    "start": ("Start", "Début"),
    "end": ("End", "Fin"),
    "type": ("Type", "Type"),
    "revision": ("Revision", "Révision"),
    "state": ("State", "État"),
    "origin": ("Origin", "Provenance"),
    "author": ("Author", "Auteur"),
    "received": ("Received", "Réception"),
    "reason": ("Reason", "Motif"),
    "pot": ("Pot", "Cuve"),
    "status": ("Status", "Statut"),
    "duration": ("Duration, s", "Durée, s"),
    "overvoltage": ("Overvoltage, V·s", "Surtension, V·s"),
    "peak": ("Peak, V", "Pointe, V"),
    "counted": ("Counted", "Compté"),
    "observed": ("Observed, s", "Observé, s"),
    "cell-time": ("Cell time, s", "Temps-cuve, s"),
    "charge": ("Current × cell time, kA·s", "Courant × temps-cuve, kA·s"),
    "scans": ("Scans", "Balayages"),
    "volts": ("Volts", "Volts"),
    "current": ("Current, kA", "Courant, kA"),
    "stands": ("In the effect, s", "Dans l’effet, s"),
    "parameter": ("Parameter", "Paramètre"),
    "rule": ("Rule", "Règle"),
    "operating": ("Operating fraction", "Fraction en marche"),
    "quantity": ("Quantity", "Quantité"),
    "in-hour": ("In this hour", "Dans cette heure"),
    "role": ("Role", "Rôle"),
    "sealed-t": ("Sealed, t", "Scellé, t"),
    "today-t": ("Today, t", "Actuel, t"),
    "change": ("Change, t CO2e", "Écart, t éq. CO2"),
    "mass": ("Mass, t", "Masse, t"),
    "co2e": ("t CO2e", "t éq. CO2"),
    "remark": ("Remark", "Remarque"),
    # Cells
    "yes": ("yes", "oui"),
    "no": ("no", "non"),
    "in-force": ("in force", "en vigueur"),
    "superseded": ("superseded", "remplacée"),
    "withdrawn": ("withdrawn by {0}: {1}", "retirée par {0} : {1}"),
    "after-seal": ("{0}; came after the seal", "{0}; reçue après le scellé"),
    "metered": ("metered", "mesurée"),
    "sub-meter": ("sub-meter, subtracted", "sous-compteur, soustrait"),
    "net": ("net", "nette"),
    "measured": ("measured", "mesuré"),
    "calculated": ("calculated", "calculé"),
    "substituted": ("substituted", "substitué"),
    "provisional": ("provisional", "provisoire"),
    "carried-forward": ("carried forward from an earlier year", "reporté d’une année antérieure"),
    "memo-biomass": ("memo: biomass CO2", "pour mémoire : CO2 de la biomasse"),
    "memo-covered": ("memo: a stack measures it", "pour mémoire : mesuré à la cheminée"),
    "memo-electricity": ("memo: purchased electricity", "pour mémoire : électricité achetée"),
    "memo-purchases": ("memo: purchases, a cross-check", "pour mémoire : achats, à titre de contrôle"),
    # Sentences
    "total": ("Total", "Total"),
    "rows": ("rows", "lignes"),
    "months": ("months", "mois"),
    "hours": ("hours", "heures"),
    "effect-title": ("anode effect on pot {0}", "effet d’anode sur la cuve {0}"),
    "pot-title": ("voltages of pot {0}", "tensions de la cuve {0}"),
    "simulated": ("Simulated data.", "Données simulées."),
    "no-figure": (
        "There is no figure here, which does not mean zero.",
        "Il n’y a pas de résultat ici, ce qui ne signifie pas zéro.",
    ),
    "not-counted": ("Reported, and not counted in the total.", "Déclaré pour mémoire, et exclu du total."),
    "gap": ("Gap: {0}", "Lacune : {0}"),
    "negative": (
        "The months add up to less than zero, and the row is taken as zero.",
        "La somme des mois est négative, et la ligne est ramenée à zéro.",
    ),
    "overdrawn": (
        "The sub-meters of {0} show more than it does over the year, so it adds nothing to the inventory.",
        "Les sous-compteurs de {0} le dépassent sur l’année : il n’ajoute donc rien à l’inventaire.",
    ),
    "year-record": (
        "The year’s record, less the months that have their own, is shared among the other months.",
        "Le registre de l’année, moins les mois qui ont le leur, est réparti entre les autres mois.",
    ),
    "no-hours": (
        "This source is known from records, and has months but no hours.",
        "Cette source est connue par ses registres : elle a des mois, mais pas d’heures.",
    ),
    "hours-partial": (
        "Sources that are known only from records have no hours, and are not in this figure.",
        "Les sources connues par leurs seuls registres n’ont pas d’heures, et ne figurent pas ici.",
    ),
    "hours-differ": (
        "The hours add up to {0} t CO2e. The inventory takes the month’s own equation, not the sum of its hours.",
        "Les heures totalisent {0} t éq. CO2. L’inventaire retient l’équation du mois, et non la somme des heures.",
    ),
    "dropped": (
        "Voltages before {0} have been dropped. The minutes and anode effects computed from them are kept.",
        "Les tensions antérieures au {0} ont été supprimées. Les minutes et effets d’anode calculés sont conservés.",
    ),
    "pot-hint": ("To see one pot’s voltages: {0}", "Pour voir les tensions d’une cuve : {0}"),
    "sealed-same": (
        "This figure is sealed, and today’s results agree with it.",
        "Ce résultat est scellé, et les résultats actuels concordent.",
    ),
    "sealed-differs": (
        "This figure is sealed. Today’s results differ, and a restatement is pending.",
        "Ce résultat est scellé. Les résultats actuels diffèrent : un redressement est en attente.",
    ),
    "hours-today": (
        "A seal holds months: the hours and readings shown are today’s.",
        "Un scellé contient des mois : les heures et les lectures affichées sont les actuelles.",
    ),
    "month-differs": (
        "Today’s month differs from the sealed one, and a restatement is pending.",
        "Le mois actuel diffère du mois scellé : un redressement est en attente.",
    ),
    "seal": ("Seal {0}, by {1} on {2}", "Scellé {0}, par {1} le {2}"),
    "configuration": (
        "Configuration: version {0}, by {1} on {2}: {3}",
        "Configuration : version {0}, par {1} le {2} : {3}",
    ),
    "down": ("One level down, for row {0}: {1}", "Un niveau plus bas, pour la ligne {0} : {1}"),
    "up": ("One level up: {0}", "Un niveau plus haut : {0}"),
    "page": ("Page {0} of {1}.", "Page {0} sur {1}."),
    "next": ("Next page: {0}", "Page suivante : {0}"),
    "part": ("{0} ({1} of {2})", "{0} ({1} sur {2})"),
}


class Words:
    def __init__(self, lang: str) -> None:
        if lang not in LANGUAGES:
            raise PotlineError(f"There is no language {lang!r}: give {' or '.join(LANGUAGES)}")
        self.lang: wording.Lang = "fr" if lang == "fr" else "en"

    def __call__(self, key: str, *values: object) -> str:
        return _WORDS[key][LANGUAGES.index(self.lang)].format(*values)

    def row(self, source: str, category: str | None, gas: str | None, method: str | None) -> str:
        """In English, a category and a method go by the names that select them."""
        if self.lang == "fr":
            category, method = wording.category(category or "", "fr"), wording.method(method or "", "fr")
        return " · ".join(filter(None, (source, category, gas, method)))

    def decimal(self, text: str) -> str:
        """Numbers that were written with a point."""
        return text.replace(".", ",") if self.lang == "fr" else text

    def number(self, value: float) -> str:
        """With digits enough to do the arithmetic again."""
        return self.decimal(f"{value + 0:.10g}")
