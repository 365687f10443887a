"""A record's fields as a form shows them, and numbers as people type them."""

import re

from services.errors import PotlineError
from services.inventory import wording
from services.web.console.language import Words
from streams.fields import AnodeParameters, ProcessParameters
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.records import unit_in

_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[ ,])[0-9]{3}((?P=mark)[0-9]{3})*(?P<rest>(?!(?P=mark))[.,][0-9]+)?")
_PLAIN = re.compile(r"([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")


def unit_of(source: Potline | Process, field: str) -> str:
    return (source.unit or "") if isinstance(source, Process) and field == "activity" else unit_in(field)


def labels(_: Words) -> dict[str, str]:
    parameters = (*AnodeParameters.model_fields, *ProcessParameters.model_fields, "current_efficiency_pct")
    return {name: wording.factor(name, _.lang) for name in parameters} | {
        "aluminium_t": _("Aluminium tapped"),
        "duct_cf4_kg": _("CF₄ measured in the duct"),
        "duct_c2f6_kg": _("C₂F₆ measured in the duct"),
        "green_t": _("Green weight loaded"),
        "baked_t": _("Baked weight produced"),
        "tar_recovered_t": _("Tar recovered"),
        "green_coke_t": _("Green coke fed"),
        "calcined_t": _("Calcined coke produced"),
        "undercalcined_t": _("Under-calcined coke"),
        "dust_t": _("Coke dust"),
        "consumed_kg": _("Consumed"),
        "opening_stock_kg": _("Opening stock"),
        "purchased_kg": _("Purchased"),
        "returned_kg": _("Returned"),
        "closing_stock_kg": _("Closing stock"),
        "recharged_kg": _("Recharged"),
        "charge_kg": _("Charge in service"),
        "retired_kg": _("Charge of retired equipment"),
        "activity": _("Activity"),
    }


def typed_number(_: Words, field: str, typed: str) -> float:
    """With a decimal point or comma, in either language. A comma that could as well mark thousands is refused."""
    text = " ".join(typed.split())
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        if field.endswith(("_pct", "_per_t")):  # never in the thousands
            return float(text.replace(",", "."))
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise PotlineError(
            _("{typed} can be read two ways: write {whole} or {decimal}.", typed=text, whole=whole, decimal=decimal)
        )
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["mark"], "")
    if not _PLAIN.fullmatch(text):
        raise PotlineError(_("“{typed}” is not a number of zero or more. Leave out the unit.", typed=typed[:40]))
    return float(text.replace(",", "."))
