"""`python -m dashboards` writes the JSON again."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards import health, inventory, plant, potline, stacks
from dashboards.frame import built

FOLDER = Path(__file__).parent / "json"


def rendered() -> dict[str, str]:
    """Each file's name and text."""
    boards = (built(module.dashboard()) for module in (plant, potline, stacks, inventory, health))
    return {
        f"{board.uid}.json": json.dumps(board, cls=JSONEncoder, indent=2, sort_keys=True, ensure_ascii=False) + "\n"
        for board in boards
    }


if __name__ == "__main__":
    texts = rendered()
    for stale in FOLDER.glob("*.json"):
        if stale.name not in texts:
            stale.unlink()
    for name, text in texts.items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
