"""The reference models and their exact values, which the tests own."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests/python"))

import credit_books
import hard_cases
import insurers
from support import MODELS, holden_assets, reference_level, reference_model

__all__ = [
    "MODELS",
    "credit_books",
    "hard_cases",
    "holden_assets",
    "insurers",
    "reference_level",
    "reference_model",
]
