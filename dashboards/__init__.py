"""Grafana dashboards as code. `python -m dashboards` writes them to json/, which is what Grafana is given."""

import json
from importlib.resources import files
from typing import Any

POSTGRES_UID, POSTGRES_TYPE = "potline-postgres", "grafana-postgresql-datasource"
PROMETHEUS_UID, PROMETHEUS_TYPE = "potline-prometheus", "prometheus"


def shipped() -> dict[str, dict[str, Any]]:
    """The generated dashboards, by the name of their file."""
    found = sorted((files(__package__) / "json").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".json"): json.loads(file.read_text(encoding="utf-8"))
        for file in found
        if file.name.endswith(".json")
    }
