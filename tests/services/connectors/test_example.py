"""The steps of docs/connecting-a-plant.md, on a copy of examples/connectors."""

import re
import shutil
import sys
from pathlib import Path

import psycopg

from tests.polling import eventually
from tests.services.connectors.rig import command, process, says
from tests.works import potline

EXAMPLE = Path(__file__).parents[3] / "examples/connectors"


def test_the_example_goes_from_a_tag_list_to_live_figures(tmp_path, database_url):
    home = shutil.copytree(EXAMPLE, tmp_path / "example", ignore=shutil.ignore_patterns("certificates", "potline-*"))

    def run(*words):
        result = potline("connect", *words, cwd=home)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def heard():
        with psycopg.connect(database_url) as db:
            return {
                source
                for (source,) in db.execute("SELECT source FROM potline_store.source_state WHERE newest > '2025-01-01'")
            }

    with process([sys.executable, "simulated_server.py", "--port", 0], cwd=home) as server:
        assert "Tags that fit a pattern: 53. Others: 1" in run("--tags", "tags.txt")
        eventually(lambda: says(server, "Simulated server"))
        url, thumbprint = re.search(r"(opc.tcp\S+), thumbprint (\w+)", "".join(server.lines)).groups()
        # Steps of 1 s, so that the test need not last one of 10.
        toml = (home / "plant.toml").read_text().replace("_s = 10\n", "_s = 1\n")
        (home / "plant.toml").write_text(toml.replace("opc.tcp://127.0.0.1:4840", url))
        assert thumbprint in run("--certificates")
        (home / "certificates/scada.der.untrusted").rename(home / "certificates/scada.der")
        shutil.copy(home / "diesel-march.csv", home / "drop")
        assert re.search(r"Line1.Pot017.Voltage +line-1 volts, pot 17 = ", run("--dry-run"))
        with command("connect", "--database", database_url, cwd=home) as connect:
            eventually(lambda: says(connect, "subscribed to 53 tags"))
            eventually(lambda: heard() == {"line-1", "boiler-stack", "boiler-gas", "vehicle-diesel"})
            connect.terminate()
            assert connect.wait(30) == 0
    assert not [line for line in connect.lines if " INFO " not in line]
