"""Reading and writing files. docs/files.md and docs/reading.md describe the formats."""

from .loans.reader import read_credit_portfolio
from .models import read_model, write_model
from .results import read_results, write_results
from .tables.reader import read_scenarios

__all__ = [
    "read_credit_portfolio",
    "read_model",
    "read_results",
    "read_scenarios",
    "write_model",
    "write_results",
]
