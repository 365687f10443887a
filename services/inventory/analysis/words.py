"""The analysis's sentences and numbers, in English or French. The sentences are in words.toml."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from services.inventory.analysis.model import Lang
from services.inventory.table import figure


@cache
def sentences() -> dict[str, dict[str, str]]:
    """By key, then by language."""
    groups = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
    return {f"{group}.{key}": texts for group, own in groups.items() for key, texts in own.items()}


@dataclass(frozen=True)
class Words:
    lang: Lang

    def __call__(self, key: str, /, **values: str | float) -> str:
        template = sentences()[key][self.lang]
        if self.lang == "fr":
            template = template.replace(" :", "\N{NO-BREAK SPACE}:").replace("'", "’")
        return template.format_map({name: v if isinstance(v, str) else self.number(v) for name, v in values.items()})

    def name(self, group: str, name: str) -> str:
        """The words for a category or a fuel. One that the site made up stays as it is."""
        return self(f"{group}.{name}") if f"{group}.{name}" in sentences() else name

    def _local(self, digits: str) -> str:
        digits = digits.replace("-", "−")
        return digits.replace(",", "\N{NO-BREAK SPACE}").replace(".", ",") if self.lang == "fr" else digits

    def number(self, value: float) -> str:
        digits = figure(value)
        return self._local(digits.rstrip("0").rstrip(".") if "." in digits else digits)

    def percent(self, value: float, *, signed: bool = False) -> str:
        """A share that is neither nothing nor all is never rounded to one of them."""
        if not signed and 0 < value < 0.05:
            digits = "<0.1"
        elif not signed and 99.95 <= value < 100 - 1e-9:
            digits = ">99.9"
        else:
            digits = f"{value:{'+' if signed else ''}z,.1f}".removesuffix(".0").replace("+0", "0", abs(value) < 0.05)
        return f"{self._local(digits)}\N{NO-BREAK SPACE}%"
