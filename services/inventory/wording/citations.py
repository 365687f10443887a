"""The citations of published factors, in French."""

from services.inventory.wording.formats import SPACE, Lang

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
