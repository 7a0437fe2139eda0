"""Read numeric columns from CSV files as labs and spreadsheets save them."""

from groundstation.csvfile.columns import Column, Renamed, parse_renames
from groundstation.csvfile.table import HeadingError, Table

__all__ = ["Column", "HeadingError", "Renamed", "Table", "parse_renames"]
