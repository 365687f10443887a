"""What a cell holds: a number in the plant's unit, or nothing."""

import json
import re
from functools import lru_cache
from typing import Any

from services.connectors.files.numerals import Cell, looks_numeric, number, split_unit
from services.connectors.files.quality import code_of, is_good, is_no_value, opc_da_is_good, opc_ua_is_good
from services.connectors.files.stated_units import SAME, Conversion, conversion, unit_of
from services.connectors.files.tags import folded
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.model import Plant
from streams.readings import Unusable


class Values:
    def __init__(self, plant: Plant, mapping: FileMapping, mark: str) -> None:
        self._plant, self._mapping, self.mark = plant, mapping, mark
        self._missing = {folded(text) for text in mapping.missing if number(text, "point") is None}
        self._sentinels = {number(text, each) for text in mapping.missing for each in ("point", mark)} - {None}
        self._zero_is_good: bool | None = None
        self.plain = lru_cache(maxsize=1 << 15)(self._plain)
        self.conversion = lru_cache(maxsize=1 << 12)(self._conversion)
        self.good = lru_cache(maxsize=1 << 10)(self._good)

    def _plain(self, cell: Cell) -> float | None:
        """A cell that states no unit."""
        value = number(cell, self.mark)
        if value is not None:
            return None if value in self._sentinels else value
        text = str(cell)
        if is_no_value(text) or folded(text) in self._missing:
            return None
        if text.startswith("="):
            remedy = "it is a formula that was never calculated: open the workbook in a spreadsheet and save it"
        elif looks_numeric(text) and not split_unit(text)[1]:
            remedy = f"the file's decimal mark is a {self.mark}"
        else:
            remedy = "if it stands for no value, say so with --missing"
        raise Unusable(f"{text!r:.60} is not a number: {remedy}")

    def _conversion(self, source: str, field: str, stated: str) -> Conversion | None:
        wanted = unit_of(self._plant.sources.get(source), field)
        return conversion(stated, wanted, self._mapping.convert_units) if wanted and stated else SAME

    def read(self, cell: Cell, source: str, field: str, stated: list[str]) -> Any:
        """`stated` are the units that the header or the row gives. A unit in the cell itself comes before them."""
        try:
            value = self.plain(cell)
        except Unusable:
            if field == "volts" and str(cell).startswith(("[", "{")):
                return self._listed(str(cell), source, stated)
            digits, unit = split_unit(str(cell))
            known = unit and looks_numeric(digits) and unit_of(self._plant.sources.get(source), field)
            if known and (field, unit) == ("operating_fraction", "%"):
                return (value := self.plain(digits)) and value / 100
            if not known or self.conversion(source, field, unit) is None:
                raise
            value, stated = self.plain(digits), [unit]
        for unit in stated:
            if value is not None and (found := self.conversion(source, field, unit)):
                return found.of(value)
        return value

    def _listed(self, text: str, source: str, stated: list[str]) -> Any:
        def one(value: object) -> Any:
            if value is not None and not isinstance(value, float):
                raise ValueError
            return None if value is None or value != value else self.read(value, source, "volts", stated)

        try:
            volts = json.loads(re.sub(r"\b(None|nan)\b", "null", text), parse_int=float)
            return {pot: one(v) for pot, v in volts.items()} if isinstance(volts, dict) else [one(v) for v in volts]
        except (ValueError, RecursionError):
            raise Unusable(f"{text!r:.60} is not a JSON list of numbers, such as [4.21, null, 4.18]") from None

    def settle_quality(self, seen: dict[str, int], name: str) -> None:
        """Other codes in the column tell OPC DA, where 0 is Bad, from OPC UA, where it is Good."""
        codes = {code: line for text, line in seen.items() if (code := code_of(text)) is not None}
        if self._mapping.good or not codes:
            return
        classic = any(0 < code < 256 and opc_da_is_good(code) for code in codes)
        unified = any(not opc_ua_is_good(code) for code in codes if not -(1 << 16) < code < 0)
        self._zero_is_good = unified if classic != unified else None
        if not classic and not (unified and 0 in codes) and (doubtful := [c for c in codes if opc_ua_is_good(c)]):
            raise PotlineError(
                f"{name}, line {codes[doubtful[0]]}: the quality {doubtful[0]} is good in some systems and bad in "
                "others: name the good code, as in --good 0 (OPC UA) or --good 192 (OPC DA)"
            )

    def _good(self, text: str) -> bool:
        verdict = is_good(text, self._mapping.good)
        if verdict is None and code_of(text) == 0:
            verdict = self._zero_is_good
        if verdict is None:
            raise Unusable(f"the quality or status {text!r:.60} is not known: name the good ones with --good")
        return verdict
