"""GET /api/v1/alerts, and acknowledging one."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request
from pydantic import BaseModel, Field

from services.alerts import board
from services.alerts.wording import Voice
from services.errors import PotlineError, Unavailable
from services.ingest.path import Ingest
from services.store.alerts import Resolution, State
from services.web.callers import caller_of
from streams.plant.alerts import AlertKind, Language

_HIGHEST_ID = 10**17


class Alert(BaseModel):
    id: int
    kind: AlertKind
    state: State
    text: str = Field(description="What, where, since when and how much, in a sentence")
    source: str | None = Field(description="Null for the whole plant")
    item: str = Field(description="The pot, the month or the year; or empty")
    since: datetime
    as_of: datetime = Field(description="The time of the latest data that the figures rest on")
    value: float | None
    threshold: float | None
    unit: str
    co2e_kg: float | None
    raised_at: datetime
    shelved: bool
    escalated_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    note: str | None
    resolved_at: datetime | None
    resolution: Resolution | None


class Acknowledgement(BaseModel, extra="forbid"):
    note: str = Field("", max_length=board.LONGEST_NOTE)


def alerts_routes(ingest: Ingest) -> APIRouter:
    router = APIRouter()

    def described(alert: board.Alert, lang: Language = "en") -> Alert:
        return Alert.model_validate(
            alert._asdict() | {"state": alert.state, "text": Voice(ingest.plant, lang).sentence(alert)}
        )

    @router.get("/api/v1/alerts")
    def list_alerts(
        state: Literal["open", "all"] = "open",
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        before: Annotated[int | None, Query(ge=1, le=_HIGHEST_ID, description="The last id of the page before")] = None,
        lang: Language = "en",
    ) -> list[Alert]:
        """The newest first. An alert is open until it is resolved."""
        with ingest.database.snapshot() as db:
            found = board.open_alerts(db) if state == "open" else board.recent_alerts(db, limit=limit, before=before)
        page = sorted((alert for alert in found if not before or alert.id < before), key=lambda alert: -alert.id)
        return [described(alert, lang) for alert in page[:limit]]

    answers: dict[int | str, dict[str, Any]] = {
        404: {"description": "There is no such alert"},
        409: {"description": "It has been acknowledged already"},
    }

    @router.post("/api/v1/alerts/{alert_id}/acknowledge", responses=answers)
    def acknowledge_alert(
        request: Request, alert_id: Annotated[int, Path(ge=0, le=_HIGHEST_ID)], body: Acknowledgement | None = None
    ) -> Alert:
        """Under the token's name. It stops the alert's escalation."""
        try:
            with ingest.database.transaction() as db:
                return described(board.acknowledge(db, alert_id, caller_of(request).name, body.note if body else ""))
        except Unavailable:
            raise
        except PotlineError as error:
            raise HTTPException(404 if isinstance(error, board.NotFound) else 409, str(error)) from None

    return router
