import pytest

from tests.services.web.plant import PLANT, client_of


@pytest.fixture(scope="module")
def _shared(module_works):
    return module_works(PLANT)


@pytest.fixture
def smelter(_shared):
    """The plant, with no reading, alert or token."""
    _shared.empty()
    with _shared.database.transaction() as db:
        db.execute("TRUNCATE token, origin, alert CASCADE")
    return _shared


@pytest.fixture
def client(smelter):
    with client_of(smelter) as client:
        yield client
