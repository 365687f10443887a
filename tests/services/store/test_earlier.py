"""Databases and backups that an earlier commit's own code has written, opened by this one."""

import io
import json
import os
import shutil
import subprocess
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from services.store import backup, migrate
from services.store.database import Database
from tests.services.store.small_plant import AUTUMN, PLANT, SPRING, recalculate, three_days, views
from tests.works import Works, potline

ROOT = Path(__file__).parents[3]

EARLIER = os.environ.get("POTLINE_TEST_EARLIER", "HEAD").split()
"""Whoever adds a migration adds here the last commit without it. HEAD covers work that is not yet committed."""


def checked_out(commit, folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("earlier commits need git and the project's history")
    packages = ("factors", "calculators", "streams", "dashboards", "services")
    archive = subprocess.run(["git", "archive", commit, *packages], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module", params=EARLIER)
def earlier(request, tmp_path_factory, module_database_url):
    """What the commit wrote: its database's address, its backup, and the inventory that it gave."""
    folder, url = checked_out(request.param, tmp_path_factory.mktemp("earlier")), module_database_url()
    (folder / "plant.toml").write_text(PLANT)
    (folder / "readings.jsonl").write_text("".join(json.dumps(r) + "\n" for r in three_days(SPRING)))

    def run(*words):
        # python -m looks in the working folder first, so this is the commit's code and not the installed one.
        done = potline(*words, "--database", url, cwd=folder)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("import", "readings.jsonl")
    run("backup", "earlier.backup")
    return url, folder / "earlier.backup", json.loads(run("inventory", 2025, "--format", "json"))


def masses(inventory):
    return {(row["source"], row["category"], row["gas"]): row["mass_t"] for row in inventory["rows"]}


@pytest.mark.parametrize("through", ["backup", "database"])
def test_what_an_earlier_commit_wrote_keeps_its_inventory_and_takes_more(earlier, new_database_url, through):
    url, file, inventory = earlier
    if through == "backup":
        with backup.checked(file) as source:
            backup.restore(url := new_database_url(), source)
    with closing(Database(url)) as database:
        plant = Works(database, PLANT)
        assert {number for (number,) in plant.query("SELECT number FROM migration")} == set(migrate.migrations())
        assert masses(plant.inventory().model_dump()) == approx(masses(inventory), rel=1e-12)
        assert views(plant)["emissions_daily"]
        assert plant.send(three_days(SPRING)).stored == 0
        recalculate(plant, everything=True)
        assert masses(plant.inventory().model_dump()) == approx(masses(inventory), rel=1e-9)
        plant.send(three_days(AUTUMN))
        # Two records of 2 kg.
        assert plant.kg("switchgear", "SF6") == approx(4)
