import pytest

from services.inventory.analysis import analyse
from services.inventory.current import shown_year


@pytest.fixture(scope="session")
def analysed():
    def of(works, year=2025, gwp=None, **options):
        with shown_year(works.ingest, year, gwp) as shown:
            return analyse(*shown, **options)

    return of
