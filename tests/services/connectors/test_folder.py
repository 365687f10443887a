import gzip
import os
from contextlib import ExitStack

import pytest

from services.connectors.delivery import Delivery
from services.connectors.destinations import IntoDatabase
from services.connectors.folder import FileDelivery, FolderConnector
from services.connectors.spool import SpoolFull, open_spool
from services.errors import Unavailable
from services.ingest.corrections import withdraw
from tests.polling import eventually
from tests.services.connectors.rig import SOURCES, forwarding, readings_in

FOLDER = """
[[folder]]
id = "drop"
path = "drop"
subfolders = true
mapping = "diesel"

[[mapping]]
id = "diesel"
source = "diesel"
"""


def rows(*litres):
    return "time,value\n" + "".join(f"2025-06-01T04:00:{each:02}Z,{each}\n" for each in litres)


class Watch:
    """Files settle in 30 s of a clock that the test moves."""

    def __init__(self, plant, home, spool):
        self.plant, self.home, self.spool, self.now, self.away = plant, home, spool, 0, False
        self.folder = home / "drop"
        self.folder.mkdir()
        self.restart()

    def ingest(self):
        if self.away:
            raise Unavailable("it is away")
        return self.plant.ingest

    def restart(self):
        self.files = FileDelivery(self.spool, IntoDatabase(self.ingest), lambda: self.plant.plant)
        plant = self.plant.plant
        self.connector = FolderConnector(plant.folder[0], plant, self.home, self.spool, lambda: self.now)

    def wait(self, seconds=30):
        """Returns the litres that are then stored."""
        self.connector.look()
        self.now += seconds
        self.connector.look()
        while self.files.deliver() + Delivery(self.spool, IntoDatabase(self.ingest)).deliver():
            pass
        return self.plant.query("SELECT coalesce(sum(quantity), 0) FROM meter_hour")[0][0]

    def imports(self):
        return self.plant.query(
            "SELECT id, name FROM origin WHERE channel = 'file' AND id > %s ORDER BY id", self.first
        )


@pytest.fixture(scope="module")
def plant(module_works):
    return module_works(SOURCES + FOLDER)


@pytest.fixture
def watch(plant, tmp_path):
    plant.empty()
    with ExitStack() as stack:
        watch = Watch(plant, tmp_path, stack.enter_context(open_spool(tmp_path / "spool", 0.01)))
        ((watch.first,),) = plant.query("SELECT coalesce(max(id), 0) FROM origin")
        yield watch


def test_a_file_is_left_while_it_grows_and_then_imported_once_and_never_removed(watch):
    file = watch.folder / "a.csv"
    for count in (1, 2):
        file.write_text(rows(*range(1, count + 1)))
        assert watch.wait(20) == 0
    assert watch.wait(10) == 1 + 2
    watch.restart()
    os.utime(file, (0, 0))
    assert watch.wait() == 3
    file = file.rename(watch.folder / "a-rotated.csv")
    assert watch.wait() == 3
    assert [name for _, name in watch.imports()] == ["a.csv"]
    assert file.read_text() == rows(1, 2)
    assert not list(watch.spool.folder.glob("files/*"))


def test_a_file_that_has_grown_is_imported_again(watch):
    (watch.folder / "a.csv").write_text(rows(1))
    assert watch.wait() == 1
    (watch.folder / "a.csv").write_text(rows(1, 2))
    assert watch.wait() == 1 + 2


def test_a_writer_that_pauses_in_a_number_is_waited_for_ten_times_as_long(watch):
    (watch.folder / "a.csv").write_text(rows(1, 25)[:-2])
    assert watch.wait(299) == 0
    (watch.folder / "a.csv").write_text(rows(1, 25)[:-1])
    assert watch.wait(300) == 26


def test_temporary_names_and_a_file_that_is_open_in_excel_are_left(watch):
    for name in ("a.csv.part", "a.TMP", ".a.csv", "~$b.csv", "b.csv"):
        (watch.folder / name).write_text(rows(1))
    assert watch.wait() == 0
    (watch.folder / "~$b.csv").unlink()
    assert watch.wait() == 1
    assert [name for _, name in watch.imports()] == ["b.csv"]


def test_an_import_can_be_withdrawn_and_does_not_come_back(watch):
    (watch.folder / "2025").mkdir()
    (watch.folder / "2025/a.csv").write_text(rows(7))
    assert watch.wait() == 7
    ((number, name),) = watch.imports()
    withdraw(watch.plant.ingest, number, "tester", "a mistake")
    watch.restart()
    assert (name, watch.wait()) == ("2025/a.csv", 0)


def test_a_refused_file_is_a_rejected_reading_holds_up_no_other_and_is_tried_again_at_a_restart(watch, caplog):
    (watch.folder / "a.csv").write_text("time,value\n03/04/2025 10:00,5\n")
    (watch.folder / "b.csv.gz").write_bytes(gzip.compress(rows(1).encode())[:-12])
    (watch.folder / "c.csv").write_text(rows(7))
    assert watch.wait() == watch.wait() == 7
    reasons = dict(watch.plant.query("SELECT place, reason FROM rejected"))
    assert reasons.keys() == {"a.csv", "b.csv.gz"}
    assert "03/04/2025" in reasons["a.csv"]
    assert caplog.text.count("'a.csv' was refused") == 1
    watch.restart()
    watch.wait()
    assert caplog.text.count("'a.csv' was refused") == 2


def test_a_file_that_is_overwritten_while_the_database_is_away_is_not_lost(watch):
    watch.away = True
    for litres in (1, 20):
        (watch.folder / "latest.csv").write_text(rows(litres))
        with pytest.raises(Unavailable):
            watch.wait()
    watch.away = False
    watch.restart()
    assert watch.wait() == 21


def test_with_the_spool_full_files_wait_in_their_folder(watch):
    (watch.folder / "a.csv").write_text(rows(1) + "\n" * 10_000)
    (watch.folder / "b.csv").write_text(rows(2))
    with pytest.raises(SpoolFull, match="new files wait in their folder"):
        watch.wait()
    assert watch.files.deliver()
    assert watch.wait() == 3


def test_a_folder_that_appears_later_is_read_and_its_files_can_be_forwarded(tmp_path, caplog):
    with forwarding(FOLDER.replace("subfolders = true", "settle_s = 0.1"), tmp_path) as inbox:
        eventually(lambda: "drop cannot be read" in caplog.text)
        (tmp_path / "drop").mkdir()
        (tmp_path / "drop/a.csv").write_text(rows(1, 2))
        eventually(lambda: inbox)
    assert [reading["value"] for reading in readings_in(inbox)] == [1, 2]
