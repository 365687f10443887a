"""The inventory's words and numbers in English and in Canadian French.

Every function gives plain text, and gives back as it is a name or a text that it does not know.
"""

from services.inventory.wording.citations import citation
from services.inventory.wording.formats import (
    LANGUAGES,
    SPACE,
    Lang,
    day,
    decimals_for,
    figure,
    month,
    months,
    number,
    percent,
    subscripted,
    unit,
)
from services.inventory.wording.names import category, factor, fuel, memo_reason, method, quality, source_name
from services.inventory.wording.notes import note

__all__ = [
    "LANGUAGES",
    "SPACE",
    "Lang",
    "category",
    "citation",
    "day",
    "decimals_for",
    "factor",
    "figure",
    "fuel",
    "memo_reason",
    "method",
    "month",
    "months",
    "note",
    "number",
    "percent",
    "quality",
    "source_name",
    "subscripted",
    "unit",
]
