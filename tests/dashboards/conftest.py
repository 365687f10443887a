import uuid
from contextlib import ExitStack

import psycopg
import pytest

from services.store import roles


@pytest.fixture(scope="module")
def reader():
    """reader(works) is a connection as the read-only role, in a time zone that is no plant's."""
    with ExitStack() as stack:

        def connect(works):
            name = f"reader_{uuid.uuid4().hex}"
            owner = stack.enter_context(works.database.connection())
            roles.set_reader(owner, name, name)
            stack.callback(owner.execute, f"DROP OWNED BY {name}; DROP ROLE {name}")
            login = {"user": name, "password": name, "options": "-c timezone=Pacific/Chatham"}
            return stack.enter_context(psycopg.connect(works.database.address, autocommit=True, **login))

        yield connect
