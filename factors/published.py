"""The data files that ship in this package."""

import csv
import io
from importlib.resources import files


def text(name: str) -> str:
    return files("factors").joinpath("data", f"{name}.csv").read_text(encoding="utf-8")


def records(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text(name))))
