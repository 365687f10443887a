"""What "${NAME}" stands for in plant.toml, which keeps secrets out of the file."""

import os

from streams.fields import VARIABLE


def first_unset(text: str) -> str | None:
    """An empty variable counts as unset."""
    return next((name for name in VARIABLE.findall(text) if not os.environ.get(name)), None)


def filled_in(text: str, *, strip: bool = False) -> str:
    """`strip` drops the white space around each value, which an address cannot hold and a password can."""
    return VARIABLE.sub(lambda match: os.environ[match[1]].strip() if strip else os.environ[match[1]], text)
