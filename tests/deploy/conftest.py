from tests.broker import broker_address  # noqa: F401
