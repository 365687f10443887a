"""Seals, and the fingerprints of their inputs."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from services.store.database import Connection


class StoredSeal(NamedTuple):
    year: int
    number: int
    sealed_at: datetime
    author: str
    reason: str
    content: str
    digest: str


class Day(NamedTuple):
    """The packed fingerprints of one type of a source's inputs."""

    source: str
    day: date
    type: str
    fingerprints: bytes


def lock(db: Connection) -> None:
    """One seal at a time. Readers are not held up."""
    db.execute("LOCK TABLE seal IN SHARE ROW EXCLUSIVE MODE")


def of_year(db: Connection, year: int) -> list[StoredSeal]:
    query = f"SELECT {', '.join(StoredSeal._fields)} FROM seal WHERE year = %s ORDER BY number"
    return [StoredSeal(*row) for row in db.execute(query, [year])]


def years(db: Connection) -> list[int]:
    return [year for (year,) in db.execute("SELECT DISTINCT year FROM seal ORDER BY 1")]


def add(db: Connection, seal: StoredSeal, days: Sequence[Day]) -> None:
    db.execute("INSERT INTO seal VALUES (%s, %s, %s, %s, %s, %s, %s)", seal)
    db.cursor().executemany(
        "INSERT INTO seal_day (year, number, source, day, type, fingerprints) VALUES (%s, %s, %s, %s, %s, %b)",
        [(seal.year, seal.number, *day) for day in days],
    )


def numbers_with_days(db: Connection, year: int) -> set[int]:
    return {number for (number,) in db.execute("SELECT DISTINCT number FROM seal_day WHERE year = %s", [year])}


def days(db: Connection, year: int, number: int) -> Iterator[Day]:
    query = "SELECT source, day, type, fingerprints FROM seal_day WHERE year = %s AND number = %s"
    return map(Day._make, db.execute(query, [year, number], binary=True))
