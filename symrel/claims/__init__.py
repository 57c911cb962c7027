"""A text's printed formulas and tables, recorded in a file and checked against the model."""

from symrel.claims.findings import Cell, Finding
from symrel.claims.running import check_claims

__all__ = ["Cell", "Finding", "check_claims"]
