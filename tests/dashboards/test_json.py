"""The generated files: current, laid out soundly, and within Grafana's schema."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.dashboards.viewer import BOARDS

SCHEMA = Path(__file__).parent / "schema"


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_committed_json_is_what_the_code_builds():
    from dashboards.__main__ import FOLDER, rendered

    committed = {file.name: file.read_text(encoding="utf-8") for file in FOLDER.iterdir()}
    stale = {name for name, _ in committed.items() ^ rendered().items()}
    assert not stale, "out of date: run `.venv/bin/python -m dashboards`, and commit dashboards/json"


def test_dashboards_read_only_documented_views():
    documented = set(re.findall(r"`(?:potline\.)?(\w+)`", "".join(map(_doc, ("sql.md", "alerts.md")))))
    assert set() < set(re.findall(r"\bpotline\.(\w+)", json.dumps(BOARDS))) <= documented


def _doc(name):
    return (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_panels_fill_the_grid_without_overlapping(board):
    places = [panel["gridPos"] for panel in board["panels"]]
    cells = sorted((p["y"] + y, p["x"] + x) for p in places for y in range(p["h"]) for x in range(p["w"]))
    assert cells == [(y, x) for y in range(cells[-1][0] + 1) for x in range(24)]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_titles_use_only_the_dashboards_own_variables(board):
    used = {name for panel in board["panels"] for name in re.findall(r"\$(\w+)", panel["title"])}
    assert used <= {variable["name"] for variable in board["templating"]["list"]}


def _typed(name, board):
    """TypeScript that compiles only if the board has no unknown key, and no value of the wrong kind."""
    frame = {key: value for key, value in board.items() if key != "panels"}
    yield f"export const {name}: Board = {json.dumps(frame)};"
    for panel in board["panels"]:
        yield f"export const {name}_{panel['id']}: Panels['{panel['type']}'] = {json.dumps(panel)};"


def test_the_json_fits_grafanas_published_schema(tmp_path):
    if not shutil.which("npm"):
        pytest.skip("Grafana publishes its schema as TypeScript types, which need Node and npm")
    for file in ("package.json", "schema.ts"):
        shutil.copy(SCHEMA / file, tmp_path)
    npm = ["npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run(npm, cwd=tmp_path, check=True, timeout=300)

    panel = BOARDS["plant"]["panels"][1]
    flawed = {"wrong_value": {"options": panel["options"] | {"colorMode": "gaudy"}}, "wrong_key": {"titel": ""}}
    boards = BOARDS | {name: BOARDS["plant"] | {"panels": [panel | flaw]} for name, flaw in flawed.items()}
    for name, board in boards.items():
        lines = ['import type { Board, Panels } from "./schema";', *_typed(name, board)]
        (tmp_path / f"{name}.ts").write_text("\n".join(lines))
    tsc = ["node_modules/.bin/tsc", "--noEmit", "--strict", "--skipLibCheck", "--lib", "es2020"]
    said = subprocess.run([*tsc, *(f"{name}.ts" for name in boards)], cwd=tmp_path, capture_output=True, text=True)
    assert set(re.findall(r"^(\w+)\.ts\(", said.stdout, re.MULTILINE)) == set(flawed), said.stdout + said.stderr
