"""A file's bytes, whether it is plain, gzipped or a pipe, and the encoding that they show."""

import codecs
import gzip
import io
import os
import stat
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from services.errors import PotlineError
from streams.readings import MAX_READING_BYTES

CHUNK = 1 << 18
MAX_EXPANSION = 500
# Below this size any ratio is harmless.
SMALL_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Counted(io.RawIOBase):
    """A file that counts its bytes, with its first two read ahead, since a pipe cannot go back."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.magic = self._ahead = file.read(2)
        self.count = 0

    def readinto(self, buffer: Any) -> int:
        data, self._ahead = self._ahead or self._file.read(len(buffer)), b""
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


class Content:
    """`head` is the start of the unpacked bytes. A pipe gives its `chunks` once only, unless it is kept first."""

    def __init__(self, path: Path, name: str, stack: ExitStack) -> None:
        self.name, self._stack = name, stack
        try:
            self.file: BinaryIO = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise PotlineError(f"{name} cannot be read: {error.strerror}") from None
        status = os.fstat(self.file.fileno())
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else 0
        self._raw = _Counted(self.file)
        self.gzipped = self._raw.magic == b"\x1f\x8b"
        rest = self._unpacked()
        self.head = b""
        try:
            while len(self.head) < 4096 and (chunk := next(rest, b"")):
                self.head += chunk
        except PotlineError as error:
            if not self.head:
                raise
            rest = _failing(error)
        self._unread: Iterator[bytes] | None = chain([self.head], rest)

    @property
    def fraction_read(self) -> float:
        return min(self._raw.count / self._size, 1) if self._size else 0

    def chunks(self) -> Iterator[bytes]:
        """The unpacked bytes, from the start."""
        unread, self._unread = self._unread, None
        if unread:
            return unread
        self.file.seek(0)
        self._raw = _Counted(self.file)
        return self._unpacked()

    def keep(self, *, unpacked: bool = False) -> None:
        """Make `file` one that can be read again: a pipe, or a gzip that must be `unpacked`, is copied to disk."""
        if not self._size or (unpacked and self.gzipped):
            copy = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            copy.writelines(self.chunks())
            self.file, self._size = copy, copy.tell()

    def _unpacked(self) -> Iterator[bytes]:
        raw, size = self._raw, 0
        read = gzip.GzipFile(fileobj=raw, mode="rb").read1 if raw.magic == b"\x1f\x8b" else raw.read
        try:
            while chunk := read(CHUNK):
                size += len(chunk)
                if size > max(SMALL_BYTES, MAX_EXPANSION * raw.count):
                    raise PotlineError(
                        f"{self.name} unpacks to more than {MAX_EXPANSION} times its size, which readings never do"
                    )
                yield chunk
        except EOFError:
            raise PotlineError(
                f"{self.name} is cut short: its gzip data stops after {size:,} unpacked bytes. Copy the file again; "
                "readings that are imported twice count once"
            ) from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise PotlineError(f"{self.name} is a damaged gzip ({error}): copy the file again") from None
        except OSError as error:
            raise PotlineError(f"{self.name} cannot be read: {error.strerror}") from None


def _failing(error: PotlineError) -> Iterator[bytes]:
    yield from ()
    raise error


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark states, or that the zero bytes of UTF-16 show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def in_utf8(head: bytes, chunks: Iterable[bytes], encoding: str | None = None) -> Iterator[bytes]:
    """Text that is in UTF-8 already, or in no stated encoding, passes untouched."""
    encoding = marked_encoding(head) or encoding or "utf-8"
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        rest = iter(chunks)
        return chain([next(rest, b"").removeprefix(codecs.BOM_UTF8)], rest)
    if (name := codecs.lookup(encoding).name) in ("utf-16", "utf-32") and not marked_encoding(head):
        encoding = f"{name}-le"
    return (text.encode(errors="replace") for text in codecs.iterdecode(chunks, encoding, "replace"))


def lines_of(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each line with its ending. One that is longer than a reading may be loses its middle, and is still too long."""
    rest = b""
    for chunk in chunks:
        lines = (rest + chunk).splitlines(keepends=True)
        rest = lines.pop() if lines and not lines[-1].endswith(b"\n") else b""
        if len(rest) > MAX_READING_BYTES + 2:
            rest = rest[: MAX_READING_BYTES + 1] + rest[-1:]
        yield from lines
    if rest:
        yield rest
