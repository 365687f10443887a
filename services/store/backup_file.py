"""A backup on disk: a ZIP file with each table compressed by Zstandard, and a manifest with their SHA-256 digests."""

import hashlib
import os
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import zstandard
from pydantic import BaseModel, ValidationError

from services.errors import PotlineError

_MANIFEST = "potline-backup.json"
_FORMAT = 1
_BLOCK_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, zstandard.ZstdError, zlib.error, struct.error, EOFError, KeyError, RuntimeError)


class Copied(BaseModel):
    """A table in PostgreSQL's binary COPY format. The digest is of that, before compression."""

    columns: list[str]
    rows: int
    sha256: str


class _Format(BaseModel):
    format: int = _FORMAT


class Manifest(_Format):
    taken_at: datetime
    migrations: list[int]
    tables: dict[str, Copied] = {}
    sequences: dict[str, int] = {}


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def add(self, table: str, blocks: Iterable[bytes | bytearray | memoryview]) -> str:
        """Returns the digest."""
        digest = hashlib.sha256()
        with (
            self._archive.open(f"{table}.zst", "w", force_zip64=True) as member,
            zstandard.ZstdCompressor().stream_writer(member, closefd=False) as stream,
        ):
            for block in blocks:
                digest.update(block)
                stream.write(block)
        return digest.hexdigest()

    def finish(self, manifest: Manifest) -> None:
        self._archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """Only its owner can read the file, and it gets its name once it is whole and on disk."""
    if os.path.lexists(path):
        raise PotlineError(f"{path} exists already, and a backup replaces nothing: give another name")
    try:
        descriptor, unfinished = tempfile.mkstemp(prefix=f".{path.name}.", suffix=".partial", dir=path.parent)
        try:
            with os.fdopen(descriptor, "wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    yield Writer(archive)
                file.flush()
                os.fsync(file.fileno())
            Path(unfinished).rename(path)
        finally:
            Path(unfinished).unlink(missing_ok=True)
        if os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise PotlineError(f"The backup could not be written to {path}: {error.strerror}") from None


class Reader:
    """Made by `reading`."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self._archive = path, archive
        text = archive.read(_MANIFEST)
        if _Format.model_validate_json(text).format > _FORMAT:
            raise PotlineError(f"{path} was written by a newer release of Potline. Upgrade Potline.")
        self.manifest = Manifest.model_validate_json(text)

    def blocks(self, table: str) -> Iterator[bytes]:
        """Ends with an error if they are not the bytes that were written."""
        digest = hashlib.sha256()
        with _damage_reported(self.path), self._archive.open(f"{table}.zst") as member:
            for block in zstandard.ZstdDecompressor().read_to_iter(member, write_size=_BLOCK_BYTES):
                digest.update(block)
                yield block
            if digest.hexdigest() != self.manifest.tables[table].sha256:
                raise zipfile.BadZipFile(f"the checksum of {table} is wrong")

    def check(self) -> None:
        for table in self.manifest.tables:
            for _ in self.blocks(table):
                pass


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PotlineError(f"{path} cannot be read: {error.strerror or error}") from None
    except (*_DAMAGE, ValueError) as error:
        cause = "its manifest is not valid" if isinstance(error, ValidationError) else error
        raise PotlineError(
            f"{path} is damaged, or is not a backup of Potline ({cause}). Nothing was changed: use another copy."
        ) from None


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    with _damage_reported(path):
        archive = zipfile.ZipFile(path)
    with archive:
        with _damage_reported(path):
            reader = Reader(path, archive)
        yield reader
