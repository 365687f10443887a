"""GET /api/v1/inventory/{year}."""

from fastapi import APIRouter

from services.ingest.path import Ingest
from services.inventory.current import current_inventory
from services.inventory.model import Inventory


def inventory_routes(ingest: Ingest) -> APIRouter:
    router = APIRouter()

    @router.get("/api/v1/inventory/{year}")
    def inventory(year: int, gwp: str | None = None) -> Inventory:
        """The year's inventory, or the year so far. `gwp` is SAR, AR4, AR5 or AR6, and by default the plant's."""
        return current_inventory(ingest, year, gwp)

    return router
