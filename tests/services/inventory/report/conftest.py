from functools import cache

import pytest

from services.store.database import Database
from tests.conftest import _databases
from tests.services.inventory.report.opening import made
from tests.services.inventory.report.plants import EVERY_METHOD, EVERY_READING, NOW, crowded
from tests.works import Works


@pytest.fixture(scope="session")
def reported(server_url):
    """Plants that no test changes. `plant.file(format, lang)` makes each report once."""
    databases = []
    for new_url in _databases(server_url):

        def create(toml, readings, new_url=new_url):
            databases.append(Database(new_url()))
            plant = Works(databases[-1], toml, now=NOW)
            plant.send(readings)
            plant.file = cache(lambda form, lang="en": made(plant, form, lang))
            return plant

        yield create
        for database in databases:
            database.close()


@pytest.fixture(scope="session")
def every(reported):
    return reported(EVERY_METHOD, EVERY_READING)


@pytest.fixture(scope="session")
def awkward(reported):
    return reported(*crowded(40))
