"""The addresses in rules. They hold secrets, so the database knows each only by a digest."""

import hashlib
from collections.abc import Iterable
from functools import cache

from streams.plant.alerts import Language


@cache
def channel_id(address: str, language: Language) -> str:
    """Of the address as it is written, variables unread. Slow on purpose, against guessing a password from it."""
    return hashlib.scrypt(address.encode(), salt=f"potline {language}".encode(), n=2048, r=8, p=1, dklen=8).hex()


def channel_ids(addresses: Iterable[str], language: Language) -> list[str]:
    return [channel_id(address, language) for address in dict.fromkeys(addresses)]
