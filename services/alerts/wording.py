"""Alerts in words: what, where, since when and how much, as plain text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from services.alerts.phrases import FAULTS, FINDINGS, KINDS, MASSES, RESOLUTIONS, WORDS
from services.alerts.storms import QUIET
from services.store.alerts import Alert
from services.store.alerts_outbox import Event
from streams.plant.alerts import Language
from streams.plant.model import Plant

Tone = Literal["info", "success", "warning", "failure"]

LISTED = 5
_TONES: dict[Event, Tone] = {"firing": "warning", "escalated": "failure", "resolved": "success"}
_MARKUP = re.compile(r"[<>&*_`~|\[\]\\]")
# A zero-width space stops a mention or a link in the chat services that read markup even in plain text.
_ACTIVE = re.compile(r"(?<=@)(?=\S)|(?<=\])(?=\()")


class Message(NamedTuple):
    title: str
    body: str
    tone: Tone


def _message(title: str, lines: Sequence[str], link: str, tone: Tone) -> Message:
    """Apprise escapes a body for each service and leaves a title as it is, so a title holds no markup at all."""
    first, *rest = (_ACTIVE.sub("\u200b", line) for line in lines)
    body = "\n".join(line for line in (first, link, *rest) if line)
    return Message(_ACTIVE.sub("\u200b", " ".join(_MARKUP.sub(" ", title).split())), body, tone)


@dataclass(frozen=True)
class Voice:
    """`console` is the address that links start with."""

    plant: Plant
    language: Language = "en"
    console: str | None = None

    def _say(self, table: Mapping[str, tuple[str, str]], key: str, default: str | None = None) -> str:
        return table[key][self.language == "fr"] if key in table else default or key

    def _word(self, key: str, *values: object) -> str:
        return self._say(WORDS, key).format(*values)

    def _number(self, value: float) -> str:
        text = f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
        return text.translate({ord(","): "\u00a0", ord("."): ","}) if self.language == "fr" else text

    def _amount(self, value: float | None, unit: str) -> str:
        if value is None:
            return ""
        if unit == "s" and value >= 600:
            size, unit = (60, "min") if value < 7200 else (3600, "h") if value < 172_800 else (86_400, "days")
            value /= size
        return f"{self._number(value)} {self._say(WORDS, unit)}"

    def _co2e(self, kg: float) -> str:
        return self._amount(kg, "kg CO2e") if abs(kg) < 10_000 else self._amount(kg / 1000, "t CO2e")

    def time(self, time: datetime) -> str:
        return f"{time.astimezone(self.plant.calendar.zone):%Y-%m-%d %H:%M:%S %Z}"

    def what(self, alert: Alert) -> str:
        return self._say(KINDS, alert.kind)

    def _source(self, alert: Alert) -> str:
        source = self.plant.sources.get(alert.source or "")
        return (source and source.name) or alert.source or self.plant.site.name

    def where(self, alert: Alert) -> str:
        return self._word("pot", self._source(alert), alert.pot) if alert.pot else self._source(alert)

    def finding(self, alert: Alert) -> str:
        facts = alert.facts
        return self._say(FINDINGS, alert.kind).format(
            value=self._amount(alert.value, alert.unit),
            threshold=self._amount(alert.threshold, alert.unit),
            item=alert.item,
            window=self._amount(facts.get("window_s"), "s"),
            budget=self._amount(facts.get("budget_t"), alert.unit),
            parameter=self._say(WORDS, name := facts.get("parameter", ""), name.upper()),
            fault=self._say(FAULTS, facts.get("fault", "")),
        )

    def how_much(self, alert: Alert) -> str:
        if alert.co2e_kg is None:
            return self._word("unknown")
        return self._say(MASSES, alert.kind, "{}").format(self._co2e(alert.co2e_kg))

    def sentence(self, alert: Alert) -> str:
        head = self._word("pair", f"{self.what(alert)}, {self.where(alert)}", self.finding(alert))
        parts = [head, f"{self._word('since', self.time(alert.since))}; {self.how_much(alert)}"]
        if alert.resolution and alert.resolved_at:
            by_data = alert.kind == "long-anode-effect" and alert.resolution == "cleared"
            end = self.time(alert.as_of if by_data else alert.resolved_at)
            parts.append(self._say(RESOLUTIONS, alert.resolution).format(end))
        return ". ".join(parts) + "."

    def _link(self, anchor: str = "") -> str:
        return f"{self.console.rstrip('/')}/alerts{anchor}" if self.console else ""

    def _signature(self) -> str:
        site = self.plant.site
        return self._word("simulated", site.name) if site.simulated else site.name

    def message(self, event: Event, alerts: Sequence[Alert], storm_pots: int = 0) -> Message:
        """Of alerts that are all of one kind, or all on one line. The link comes early, since services cut a text."""
        first = min(alerts, key=lambda alert: (alert.as_of, alert.id))
        what, where, lines = self.what(first), self.where(first), [self.sentence(alert) for alert in alerts[:LISTED]]
        if storm_pots or len(alerts) > 1:
            what = self._word("storm") if storm_pots else what
            count = self._word("pots", storm_pots) if storm_pots else self._word("alerts", len(alerts))
            where = f"{self._source(first)}, {count}" if len({alert.source for alert in alerts}) == 1 else count
            lines.insert(0, self._summary(self._word("pair", what, where), alerts))
            lines += [self._word("more", len(alerts) - LISTED)] * (len(alerts) > LISTED)
            lines += [self._word("folding", self._amount(QUIET.total_seconds(), "s")) + "."] * bool(storm_pots)
        title = self._word(event, self._word("pair", what, where))
        return _message(title, [*lines, self._signature()], self._link(f"#alert-{first.id}"), _TONES[event])

    def _summary(self, head: str, alerts: Sequence[Alert]) -> str:
        """One effect can be in the alerts of several rules, so the sum is of one rule's: the commonest."""
        rules = [alert.rule for alert in alerts]
        rule = max(dict.fromkeys(rules), key=rules.count)
        own = [alert for alert in alerts if alert.rule == rule]
        masses = [alert.co2e_kg for alert in own if alert.co2e_kg is not None]
        total = (
            self._word("sum", self._co2e(sum(masses)), len(masses), len(alerts)) if masses else self._word("unknown")
        )
        if len(masses) == len(alerts):
            total = self._word("so-far", self._co2e(sum(masses)))
        return f"{head}. {self._word('since', self.time(min(alert.since for alert in own)))}; {total}."

    def test_message(self) -> Message:
        return _message(self._word("test"), [self._word("test-body") + ".", self._signature()], self._link(), "info")
