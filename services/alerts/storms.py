"""Which of a channel's notices go together, and which a message about a storm has already covered."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from services.store.alerts import Alert
from services.store.alerts_outbox import Notice
from streams.calendar import HOUR, MINUTE

STORM_POTS = 3
QUIET = 10 * MINUTE
"""A storm is `STORM_POTS` pots of a line within this long, and is over after this long with no alert."""
REMIND_AFTER = HOUR
_OF_A_LINE = ("long-anode-effect", "repeating-pot", "anode-effect-rate")


class Plan(NamedTuple):
    """`pots` is the size of the storm, for a message that tells of one."""

    action: Literal["send", "fold", "hold"]
    pots: int = 0


def line_of(notice: Notice) -> str | None:
    return notice.alert.source if notice.alert.kind in _OF_A_LINE else None


def first_group(due: Sequence[Notice]) -> list[Notice]:
    """The first notice, with those of the same event on its line's anode effects or else of its kind."""

    def subject(notice: Notice) -> object:
        return notice.event, line_of(notice) or (notice.alert.kind,)

    return [notice for notice in due if subject(notice) == subject(due[0])]


def _near(alert: Alert, others: Sequence[Alert]) -> list[Alert]:
    return [other for other in others if abs(other.as_of - alert.as_of) <= QUIET]


def plan(group: Sequence[Notice], lately: Sequence[Notice], this_hour: Sequence[Notice]) -> Plan:
    """`lately` and `this_hour` are what the channel was told of the line within `QUIET` and `REMIND_AFTER`."""
    event = group[0].event
    earlier = [notice for notice in lately if line_of(notice) and notice.event == event]
    if event == "resolved":
        raging = any(notice.outcome in ("storm", "folded") for notice in lately)
        return Plan("hold" if raging else "send")
    told = any(notice.outcome == "storm" and notice.event == event for notice in this_hour)
    if told and any(notice.outcome in ("storm", "folded") for notice in earlier):
        return Plan("fold")
    everyone = [notice.alert for notice in (*group, *earlier) if notice.alert.pot]
    # Against the newest only: a backlog of lone alerts is not a storm, and nor is one that has long passed.
    newest = max((notice.alert for notice in group), key=lambda alert: alert.as_of)
    near = _near(newest, everyone)
    pots = max([len({alert.pot for alert in near}), *(alert.facts.get("pots_in_effect", 0) for alert in near)])
    return Plan("send", pots if pots >= STORM_POTS else 0)
