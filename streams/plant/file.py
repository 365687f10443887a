"""Reading plant.toml, and saying what is wrong with it."""

import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from factors.fuels import TableError, read_table
from factors.saved_text import saved_text
from streams.meters.fuel import check_fuel
from streams.plant.model import Plant, named
from streams.plant.source import choices

_UTF_8_AS_1252 = re.compile(f"[ÂÃ][{bytes(range(0x80, 0xC0)).decode('cp1252', 'ignore')}]")


class PlantError(ValueError):
    """A line for each mistake, with its key and its remedy."""


def load_plant(path: Path) -> Plant:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise PlantError(f"{path} does not exist: `potline init` writes one, and --plant names another") from None
    except OSError as error:
        raise PlantError(f"{path} cannot be read: {error.strerror}") from None
    return parse_plant(_text(content, path), path)


def _text(content: bytes, path: Path) -> str:
    if (text := saved_text(content)) is None:
        raise PlantError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")
    if misread := _UTF_8_AS_1252.search(text):
        line = text.count("\n", 0, misread.start()) + 1
        raise PlantError(f"{path} mixes UTF-8, as on line {line}, with another encoding: save it all as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_plant(text: str, path: Path = Path("plant.toml")) -> Plant:
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise PlantError(f"{path} is not valid TOML: {error}") from None
    _read_factor_tables(tables.get("plant"), path)
    try:
        plant = Plant.model_validate(tables)
    except ValidationError as error:
        problems = dict.fromkeys(_explained(problem, tables) for problem in error.errors())
        raise PlantError("\n".join(f"{path}: {problem}" for problem in problems)) from None
    for meter in plant.meter:
        try:
            check_fuel(plant.site, meter)
        except ValueError as error:
            raise PlantError(f"{path}: {named(meter)}: {error}") from None
    return plant


def _read_factor_tables(site: object, path: Path) -> None:
    if isinstance(site, dict) and isinstance(names := site.get("factor_tables"), list):
        try:
            site["factor_rows"] = tuple(row for name in names for row in read_table(path.parent / str(name)))
        except (TableError, OSError) as error:
            raise PlantError(f"{path}: [plant]: factor_tables: {error}") from None


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    """The keys that the table at this place may have."""
    model: type[BaseModel] = Plant
    for part in place:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if isinstance(part, str) and part in fields:
            model = _model_in(fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items() if name != "factor_rows"]


def _explained(problem: ErrorDetails, tables: dict[str, Any]) -> str:
    place, kind, value = problem["loc"], problem["type"], problem["input"]
    table, keys = "", place
    if len(place) > 1 and isinstance(place[1], int):
        entry = tables[str(place[0])][place[1]]
        name = entry.get("id") if isinstance(entry, dict) else None
        table, keys = f"[[{place[0]}]] {repr(name) if name else f'number {place[1] + 1}'}: ", place[2:]
    elif (place and isinstance(value if len(place) == 1 else {}, dict) and kind != "missing") or len(place) > 1:
        table, keys = f"[{place[0]}]: ", place[1:]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in keys if part != "[key]")
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
    if kind == "extra_forbidden":
        return f"{table if keys else ''}unknown key {place[-1]!r}: {choices(str(place[-1]), _keys_at(place[:-1]))}"
    if kind == "missing":
        hint = ": give SAR, AR4, AR5 or AR6, as your reporting programme requires" if key == "gwp" else ": add it"
        return f"{table}{'[plant]' if place == ('plant',) else key} is missing{hint}"
    if kind == "list_type" and len(place) == 1:
        return f"{place[0]} is a list of tables: head each one with [[{place[0]}]], in double brackets"
    if not key:
        return f"{table}{cause}"
    # Only the stored sections are free of secrets, so only their values are repeated.
    shown = place[0] in ("plant", "potline", "stack", "meter", "process") and not isinstance(value, dict)
    return f"{table}{key} = {value!r:.80}: {cause}" if shown else f"{table}{key}: {cause}"
