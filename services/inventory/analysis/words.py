"""The analysis's sentences and numbers, in English or French. The sentences are in words.toml."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from services.inventory import wording


@cache
def sentences() -> dict[str, dict[str, str]]:
    """By key, then by language."""
    groups = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
    return {f"{group}.{key}": texts for group, own in groups.items() for key, texts in own.items()}


@dataclass(frozen=True)
class Words:
    lang: wording.Lang

    def __call__(self, key: str, /, **values: str | float) -> str:
        template = sentences()[key][self.lang]
        template = template.replace("(s)", "s" * (values.get("months", values.get("count")) != 1))
        if self.lang == "fr":
            template = template.replace(" :", f"{wording.SPACE}:").replace(" %", f"{wording.SPACE}%").replace("'", "’")
        return template.format_map({name: v if isinstance(v, str) else self.number(v) for name, v in values.items()})

    def category(self, name: str) -> str:
        return wording.category(name, self.lang)

    def number(self, value: float) -> str:
        """Four significant digits at least, less any zeros that end the decimals."""
        decimals = f"{value:.{wording.decimals_for(value)}f}".partition(".")[2].rstrip("0")
        return wording.number(value, self.lang, len(decimals))

    def percent(self, value: float) -> str:
        """A share that is neither nothing nor all is never rounded to one of them."""
        if 0 < value < 0.05 or 99.95 <= value < 100 - 1e-9:
            return f"{'<' if value < 1 else '>'}{self.number(0.1 if value < 1 else 99.9)}{wording.SPACE}%"
        return f"{self.number(round(value, 1))}{wording.SPACE}%"

    def change(self, value: float) -> str:
        rounded = round(value, 1 if abs(value) >= 1 else 3)
        return f"{'+' * (rounded > 0)}{self.number(rounded)}{wording.SPACE}%"
