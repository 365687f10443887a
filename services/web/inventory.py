"""GET /api/v1/inventory/{year}."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from services.ingest.path import Ingest
from services.inventory.current import current_inventory
from services.inventory.model import Inventory
from services.inventory.report import MEDIA_TYPES, ReportFormat, file_name, report
from services.inventory.wording import Lang


def inventory_routes(ingest: Ingest) -> APIRouter:
    router = APIRouter()

    @router.get(
        "/api/v1/inventory/{year}",
        response_model=Inventory,
        responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
    )
    def inventory(
        year: int,
        gwp: str | None = None,
        form: Annotated[Literal["json", ReportFormat], Query(alias="format")] = "json",
        lang: Lang = "en",
    ) -> Inventory | Response:
        """The year's inventory, or the year so far. `gwp` is SAR, AR4, AR5 or AR6, and by default the plant's.

        HTML is shown, and the other reports are downloaded. JSON is the same in both languages.
        """
        if form == "json":
            return current_inventory(ingest, year, gwp)
        result, content = report(ingest, year, form, lang, gwp)
        disposition = f'{"inline" if form == "html" else "attachment"}; filename="{file_name(result, form, lang)}"'
        headers = {"Content-Disposition": disposition, "Content-Language": lang}
        return Response(content, headers=headers, media_type=MEDIA_TYPES[form])

    return router
