"""Writing down the outcome of a check."""

from dataclasses import dataclass

from services.inventory import wording
from services.inventory.analysis.model import Check, CheckKind, Status
from services.inventory.analysis.words import Words


@dataclass(frozen=True)
class Checker:
    kind: CheckKind
    words: Words

    def said(self, subject: str | None, status: Status, text: str) -> Check:
        title, label = self.words(f"{self.kind}.title"), self.words(f"status.{status}")
        return Check(kind=self.kind, title=title, subject=subject, status=status, status_label=label, text=text)

    def not_applicable(self, subject: str | None, why: str, **values: str | float) -> Check:
        return self.said(subject, "not-applicable", self.words(f"{self.kind}.{why}", **values))

    def compared(
        self,
        subject: str | None,
        figures: tuple[float, float, str],
        threshold_pct: float,
        sentence: str = "compared",
        /,
        **values: str | float,
    ) -> Check:
        """`figures` are a value, its reference and their unit."""
        words, (value, reference, unit) = self.words, figures
        difference_pct = 100 * (value - reference) / abs(reference) if reference else None if value else 0
        passed = difference_pct is not None and abs(difference_pct) <= threshold_pct + 1e-9
        verdict = words(
            "checks.within" if passed else "checks.from-zero" if difference_pct is None else "checks.beyond",
            difference=words.change(difference_pct or 0),
            threshold=f"{words.number(threshold_pct)}\N{NO-BREAK SPACE}%",
        )
        unit = wording.unit(unit, words.lang)
        text = words(f"{self.kind}.{sentence}", value=value, reference=reference, unit=unit, **values)
        check = self.said(subject, "passed" if passed else "to-look-at", f"{text} {verdict}")
        check.value, check.reference, check.unit = figures
        check.difference_pct, check.threshold_pct = difference_pct, threshold_pct
        return check
