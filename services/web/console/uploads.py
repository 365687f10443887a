"""Files that wait, in a private temporary folder, between their upload and their import."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from fastapi.concurrency import run_in_threadpool

from services.errors import PotlineError
from services.web.console.language import Words
from services.web.console.view import NotFound

MAX_UPLOAD_BYTES = 200 << 20
MAX_WAITING = 8
KEPT_S = 3600


class Upload:
    """Its name is only ever shown: the file on disk has a name of ours."""

    def __init__(self, name: str, author: str) -> None:
        shown = "".join(letter if letter.isprintable() else "?" for letter in PureWindowsPath(name).name)
        self.id, self.name, self.author = secrets.token_urlsafe(16), shown[-200:] or "upload", author
        self.folder = TemporaryDirectory(prefix="potline-upload-", ignore_cleanup_errors=True)
        self.path = Path(self.folder.name) / "content"


class TooLarge(PotlineError):
    """Past MAX_UPLOAD_BYTES."""


def too_large(words: Words) -> str:
    return words("A file may have {n} MiB here. Gzip it, or use potline import.", n=MAX_UPLOAD_BYTES >> 20)


class Uploads:
    """When too many wait, the oldest gives way."""

    def __init__(self) -> None:
        self._waiting: dict[str, Upload] = {}

    def discard(self, upload: Upload) -> None:
        if self._waiting.pop(upload.id, None):
            upload.folder.cleanup()

    async def receive(self, words: Words, name: str, author: str, chunks: AsyncIterator[bytes]) -> Upload:
        upload = Upload(name, author)
        self._waiting[upload.id] = upload
        for old in list(self._waiting.values())[:-MAX_WAITING]:
            self.discard(old)
        asyncio.get_running_loop().call_later(KEPT_S, self.discard, upload)
        try:
            with upload.path.open("xb") as file:
                async for chunk in chunks:
                    if file.tell() + len(chunk) > MAX_UPLOAD_BYTES:
                        raise TooLarge(too_large(words))
                    await run_in_threadpool(file.write, chunk)
        except BaseException as error:
            self.discard(upload)
            if isinstance(error, OSError):
                raise PotlineError(words("The file cannot be kept: {cause}.", cause=error.strerror)) from None
            raise
        return upload

    def find(self, words: Words, upload_id: str | None, author: str) -> Upload:
        if (upload := self._waiting.get(upload_id or "")) is None or upload.author != author:
            raise NotFound(words("That upload has been imported, or has expired: choose the file again."))
        return upload
