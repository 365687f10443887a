"""Seeded damage to ordinary files. Each is read or refused in words, and never ends in a traceback."""

import io
import random
import zipfile
from datetime import datetime

import pytest

from services.errors import PotlineError
from tests.services.connectors.files.test_tables import SAVED
from tests.services.connectors.files.test_workbook import NOON, workbook

TRIES = 200
ODD = [
    *(b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff", b" ", b"-", b"/", b":", b".", b"<", b">", b"&"),
    *(b"9" * 400, b"1e999", b"nan", b"0000", b"24:00", b"+99:99", b"Z", b"2025-11-02 01:30", b"2025-03-09 02:30"),
    *(text.encode() for text in ("²", "٣", "½", "\u202f", "İ", "time", "value", "Total", "sep=")),
]
TABLES = [
    *((content.encode() if isinstance(content, str) else content, {"source": "gas"}) for content in SAVED.values()),
    (b"Date,Hour ending,CO2,flow\n,,%,m3/h\n2025-11-01,24:00,9.2,2115\n2025-11-02,01:00,9,2000\n", {"source": "stack"}),
    (b"time;1;2;3\n14 mars 2025 14 h 30;4,21;Bad;31,5\n14 mars 2025 14 h 31;4,2;4,1;4,3\n", {"source": "line-1"}),
    (b"tag,time,value,quality\ngas,1741953600,12.5,192\nkiln,1741953660,3,Good\n", {}),
    (b"source,period,aluminium_t\nline-1,2025-03,283.1\nline-1,2025,3000\n", {}),
]
WORKBOOK = workbook(["Report"], ["time", "value"], [NOON, 1.234], ["2025-03-05 12:00", "=1+1"], [45722.5, "Bad"])


def damaged(chance, content):
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(content) + 1), chance.randrange(len(content) + 1)
        piece = chance.choice([chance.choice(ODD), chance.choice(ODD), b"", content[other : other + 20], b"7"])
        content = content[:at] + piece + content[at + chance.choice([0, 1, 1, 2, 10]) :]
    return content


def a_table(chance):
    content, options = chance.choice(TABLES)
    return damaged(chance, content), options


def a_workbook(chance):
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as source, zipfile.ZipFile(saved := io.BytesIO(), "w", 8) as target:
        part = chance.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 9, "the archive"])
        for name in source.namelist():
            target.writestr(name, damaged(chance, source.read(name)) if name == part else source.read(name))
    return damaged(chance, saved.getvalue()) if part == "the archive" else saved.getvalue(), {"source": "gas"}


@pytest.mark.parametrize("make", [a_table, a_workbook])
def test_a_damaged_file_is_read_or_refused_by_name(read, make):
    outcomes = set()
    for seed in range(TRIES):
        content, options = make(random.Random(seed))
        try:
            result = read(content, **options)
        except PotlineError as error:
            outcomes.add("refused")
            message = str(error)
        except Exception as error:
            error.add_note(f"with seed {seed}")
            raise
        else:
            outcomes.add("read")
            message = " ".join(["export.csv", *result.faults][-1:])
            assert all(datetime.fromisoformat(time).tzinfo for time in result.of("time") if time), seed
        assert "export.csv" in message, seed
    assert outcomes == {"read", "refused"}
