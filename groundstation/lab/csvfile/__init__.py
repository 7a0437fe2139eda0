"""Read numeric columns from CSV files as labs and spreadsheets save them."""

from groundstation.lab.csvfile.columns import Column, Renamed, parse_renames
from groundstation.lab.csvfile.rows import Field, Rows
from groundstation.lab.csvfile.table import HeadingError, Table

__all__ = ["Column", "Field", "HeadingError", "Renamed", "Rows", "Table", "parse_renames"]
