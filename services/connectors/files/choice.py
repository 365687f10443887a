"""Choosing the mapping for one import."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import PureWindowsPath

from pydantic import ValidationError

from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.model import Plant
from streams.plant.source import choices


def choose_mapping(
    plant: Plant, name: str, options: FileMapping | Mapping[str, object] | None = None, *, saved: str | None = None
) -> FileMapping:
    """The saved mapping with the id `saved`, or else the one whose `files` fits `name`, under one-off options.

    An option that is None or empty is not given. Columns and lists add to the saved ones; the rest replace them.
    """
    base = _saved(plant, PureWindowsPath(name).name, saved)
    given = options if isinstance(options, FileMapping) else _checked(options or {})
    over = {key: value for key, value in given if value not in (None, [], {})}
    kept = {field: header for field, header in base.columns.items() if header not in given.columns.values()}
    over["columns"] = kept | given.columns
    over |= {key: [*value, *getattr(base, key)] for key, value in over.items() if isinstance(value, list)}
    return base.model_copy(update=over)


def _checked(options: Mapping[str, object]) -> FileMapping:
    try:
        return FileMapping.model_validate({key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        flag = key.replace("columns", "column").replace("_", "-")
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
        raise PotlineError(f"--{flag} {problem['input']!r:.80}: {cause}") from None


def _saved(plant: Plant, name: str, saved: str | None) -> FileMapping:
    if saved is None:
        fitting = [each for each in plant.mapping if each.files and fnmatchcase(name.lower(), each.files.lower())]
        if len(fitting) > 1:
            globs = " and ".join(repr(each.files) for each in fitting)
            raise PotlineError(f"{name} fits the mappings for {globs} in plant.toml: choose one by id, with --mapping")
        return fitting[0] if fitting else FileMapping()
    fitting = [each for each in plant.mapping if each.id == saved]
    if not fitting:
        remedy = choices(saved, [each.id for each in plant.mapping if each.id])
        raise PotlineError(f"--mapping {saved!r} is not the id of a [[mapping]] in plant.toml: {remedy}")
    if len(fitting) > 1:
        raise PotlineError(f"plant.toml has more than one [[mapping]] with id = {saved!r}: rename one")
    return fitting[0]
