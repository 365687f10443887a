"""What a verification found, as JSON."""

from collections import Counter
from datetime import datetime, tzinfo
from typing import Literal

from pydantic import BaseModel, Field

from services.inventory.model import Restatement, Seal

LISTED = 10
"""How many findings of one kind are listed for each source and table. The rest are counted."""


class Finding(BaseModel):
    where: str = Field(description="The table, or the type of reading")
    source: str | None
    time: datetime | None
    text: str


class Findings(BaseModel):
    count: int = 0
    listed: list[Finding] = Field(default=[], description="The first few of each source and table")
    _by_place: Counter[tuple[str, str | None]] = Counter()

    def add(self, where: str, text: str, source: str | None = None, time: datetime | None = None) -> None:
        self.count += 1
        self._by_place[where, source] += 1
        if self._by_place[where, source] <= LISTED:
            self.listed.append(Finding(where=where, source=source, time=time, text=text))

    def told(self, zone: tzinfo) -> list[str]:
        """A line for each that is listed, and one for the rest."""
        lines = []
        for each in self.listed:
            when = each.time.astimezone(zone).isoformat(" ") if each.time else None
            lines.append(f"{', '.join(filter(None, (each.where, each.source, when)))}: {each.text}")
        more = self.count - len(self.listed)
        return lines + [f"and {more:,} more in the same sources and tables"] * bool(more)


class Dropped(BaseModel):
    """Time whose voltages are gone, and which was taken from the stored minutes."""

    source: str
    start: datetime
    end: datetime


class Verification(BaseModel):
    year: int
    timezone: str
    verdict: Literal["verified", "restatement-pending", "failed"]
    version: int = Field(description="The version of the configuration that the year was computed again with")
    rows: dict[str, int] = Field(description="By table, the rows that were computed again and compared")
    faults: Findings = Field(description="Differences that no reading, withdrawal or recalculation accounts for")
    since_seal: Findings = Field(description="Inputs that came or went since the seal, by Potline's own means")
    against_seal: Restatement | None = Field(description="How the year, computed again, differs from its seal")
    dropped: list[Dropped]
    seals: list[Seal]
