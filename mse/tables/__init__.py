"""The one reader of tables, for every command."""

from mse.tables.layout import Column, Layout, Source, Table
from mse.tables.reader import read_frame, read_table
from mse.tables.text import read_text

__all__ = ["Column", "Layout", "Source", "Table", "read_frame", "read_table", "read_text"]
