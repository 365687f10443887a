"""The report's own sentences, which are in words.toml, and its names for sources and gases."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Literal

from services.inventory import wording
from services.inventory.report.document import Key
from services.inventory.wording import SPACE, Lang
from streams.plant.model import Source

Notation = Literal["NA", "NE", "NO", "IE"]


@cache
def sentences(lang: Lang) -> dict[str, str]:
    groups = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
    found = {f"{group}.{key}": pair[lang == "fr"] for group, own in groups.items() for key, pair in own.items()}
    return {key: _typeset(text, lang) for key, text in found.items()}


def _typeset(text: str, lang: Lang) -> str:
    text = re.sub(
        r"(?<=\S) (?=:)|(?<=[\d}]) (?=%|t\b)|(?<=[«±]) | (?=»)|(?<=\bt) (?=CO2e)|(?<=\(Gg) ",
        SPACE,
        text.replace("'", "’"),
    )
    return wording.subscripted(text.replace("CO2e", f"éq.{SPACE}CO2") if lang == "fr" else text)


@dataclass(frozen=True)
class Words:
    lang: Lang
    sources: Mapping[str, Source]

    def __call__(self, key: str, /, **values: object) -> str:
        return sentences(self.lang)[key].format_map(values)

    def list(self, key: str, /, **values: object) -> list[str]:
        return [part.format_map(values) for part in sentences(self.lang)[key].split(" | ")]

    def key(self, notation: Notation) -> Key:
        return Key(self(f"key.{notation}"), faint=notation == "NO")

    def source(self, name: str | None) -> str:
        source = self.sources.get(name or "")
        named = source and source.name and source.name != source.id
        return f"{source.name} ({name})" if source and named else wording.source_name(name, self.lang)

    def category(self, key: str) -> str:
        return wording.subscripted(wording.category(key, self.lang))

    def reason(self, key: str | None) -> str:
        return wording.subscripted(wording.memo_reason(key or "", self.lang))

    def method(self, key: str) -> str:
        return wording.method(key, self.lang)

    def factor(self, key: str) -> str:
        return wording.subscripted(wording.factor(key, self.lang))

    def prose(self, text: str) -> str:
        """A note or a sentence of the analysis, which was written for a terminal."""
        quoted = f"«{SPACE}\\1{SPACE}»" if self.lang == "fr" else "“\\1”"
        return wording.subscripted(re.sub("`(potline [^`]+)`", quoted, text))

    def gas(self, gas: str) -> str:
        return _typeset(gas, self.lang)

    def moment(self, time: datetime, zone: tzinfo) -> str:
        local = time.astimezone(zone)
        clock = f"{local.hour}{SPACE}h{SPACE}{local:%M}" if self.lang == "fr" else f"{local:%H:%M}"
        return f"{wording.day(local.date(), self.lang)}, {clock}"

    def months(self) -> tuple[str, ...]:
        return tuple(wording.month(number, self.lang, short=True) for number in range(1, 13))
