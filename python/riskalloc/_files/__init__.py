"""Reading and writing files. docs/files.md describes the formats."""

from .models import read_model, write_model
from .results import read_results, write_results
from .scenarios import read_scenarios

__all__ = ["read_model", "read_results", "read_scenarios", "write_model", "write_results"]
