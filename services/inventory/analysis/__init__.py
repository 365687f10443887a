"""What a year's inventory is worth: its uncertainty, key categories, checks and methods. See docs/analysis.md."""

from services.inventory.analysis.model import Analysis
from services.inventory.analysis.whole import analyse

__all__ = ["Analysis", "analyse"]
