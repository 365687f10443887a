"""Cutting JSON text into readings without parsing it, so that a bad one cannot sink its neighbours."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile

from services.connectors.files.content import in_utf8, lines_of
from streams.readings import MAX_READING_BYTES, Message

MAX_NESTING = 32
EXCERPT_BYTES = 1000
_CUT = "the text ends in the middle of this reading"

_STRING = rb'"(?:[^"\\\n]++|\\.)*+(?:"|(?P<open>\\?\Z))?'
_INSIDE = re.compile(_STRING + rb"|[][{}]")
_BETWEEN = re.compile(rb"[^\s,]")
_SCALAR_END = re.compile(_STRING + rb"|[][{,\n]")


def is_document(head: bytes) -> bool:
    """Whether JSON text is an array or pretty-printed, rather than a reading to a line."""
    lines = [line for line in head[:MAX_READING_BYTES].lstrip().splitlines()[:50] if line.strip()]
    lines = list(dropwhile(lambda line: line.startswith((b"#", b"//", b"```")), lines))
    if not lines or lines[0].lstrip().startswith(b"["):
        return bool(lines)
    first = lines[0].strip()
    depth = sum((token[0] in (b"{", b"[")) - (token[0] in (b"}", b"]")) for token in _INSIDE.finditer(first))
    if first.startswith(b"{") and len(lines) > 1 and depth > 0:
        return not lines[1].lstrip().startswith(b"{")  # else it is JSON Lines with a damaged first line
    return first.startswith(b"{") and first.endswith(b"},")


def _too_long(start: bytes, place: str) -> Message:
    fault = f"it has more than the {MAX_READING_BYTES:,} bytes that a reading may have; only its start is kept"
    return Message(start[:EXCERPT_BYTES], place, fault)


def json_lines(chunks: Iterable[bytes], name: str) -> Iterator[Message]:
    for number, line in enumerate(lines_of(chunks), 1):
        place = f"{name}, line {number}"
        # Files that were joined have a byte-order mark inside, and DOS ends a file with Ctrl-Z.
        payload = line.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\x1a")
        if len(line) > MAX_READING_BYTES and len(line.rstrip(b"\r\n")) > MAX_READING_BYTES:
            yield _too_long(line, place)
        elif payload:
            cut = line[-1] not in b"\r\n" and payload.startswith(b"{") and not payload.endswith(b"}")
            yield Message(payload, place, _CUT if cut else "")


class _Document:
    """Finds where each value of an array, or of a run of values, ends. Holds one reading and one chunk at most."""

    def __init__(self, chunks: Iterable[bytes], name: str) -> None:
        self._chunks, self._name = iter(chunks), name
        self._text, self._at, self._line = b"", 0, 1

    def messages(self) -> Iterator[Message]:
        in_array, count = False, 0
        while first := self._next_character():
            if first == (b"]" if in_array else b"["):
                in_array = not in_array
                self._advance(self._at + 1)
                continue
            count += 1
            message = self._value(f"{self._name}, line {self._line}, reading {count}", first in b"{[")
            yield message
            if message.fault == _CUT:
                return
        if in_array:
            yield Message(b"[", f"{self._name}, line {self._line}", "the text ends before the ] of its array")

    def _advance(self, to: int) -> None:
        self._line += self._text.count(b"\n", self._at, to)
        self._at = to

    def _next_character(self) -> bytes:
        while not (found := _BETWEEN.search(self._text, self._at)):
            self._advance(len(self._text))
            if (chunk := next(self._chunks, None)) is None:
                return b""
            self._text, self._at = chunk, 0
        self._advance(found.start())
        return found[0]

    def _value(self, place: str, bracketed: bool) -> Message:
        depth = deepest = 0
        scan, excerpt, end = self._at, b"", None
        while end is None:
            resume = len(self._text)
            for token in (_INSIDE if bracketed else _SCALAR_END).finditer(self._text, scan):
                if token["open"] is not None:
                    resume = token.start()
                elif token[0][:1] == b'"':
                    continue
                elif not bracketed:
                    end = token.start() if token.start() > self._at or excerpt else token.end()
                    break
                else:
                    depth += 1 if token[0] in b"{[" else -1
                    deepest = max(deepest, depth)
                    if not depth:
                        end = token.end()
                        break
            else:
                if (chunk := next(self._chunks, None)) is None:
                    end = len(self._text)
                    break
                held = self._text[self._at :]
                scan = resume - self._at
                if excerpt or len(held) > MAX_READING_BYTES:
                    # Only the fact of being in a string, and after a backslash, is needed to find the end.
                    excerpt = excerpt or held[:EXCERPT_BYTES]
                    escaped = (len(held) - len(held.rstrip(b"\\"))) % 2
                    self._advance(len(self._text))
                    held, scan = b'"' + b"\\" * escaped if scan < len(held) else b"", 0
                self._text, self._at = held + chunk, 0
        payload = self._text[self._at : end].rstrip()
        self._advance(end)
        if excerpt or len(payload) > MAX_READING_BYTES:
            return _too_long(excerpt or payload, place)
        if deepest > MAX_NESTING:
            return Message(payload, place, f"it is nested more than {MAX_NESTING} deep, and a reading is 2 deep")
        return Message(payload, place, _CUT if depth else "")


def json_document(chunks: Iterable[bytes], name: str) -> Iterator[Message]:
    return _Document(chunks, name).messages()


def utf8_text(body: bytes) -> bytes:
    return b"".join(in_utf8(body, [body]))


def json_messages(text: bytes, name: str) -> Iterator[Message]:
    """Cut a chunk at a time, so that a caller who has had enough can stop."""
    chunks = (text[start : start + MAX_READING_BYTES] for start in range(0, len(text), MAX_READING_BYTES))
    return (json_document if is_document(text) else json_lines)(chunks, name)


def split_json(body: bytes, name: str) -> list[Message]:
    """The readings in a body: one, pretty-printed or not, an array, or JSON Lines. A blank body has none."""
    return list(json_messages(utf8_text(body), name))
