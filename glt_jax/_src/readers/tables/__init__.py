"""Users' data files: one reader for text, spreadsheets and arrays."""

from glt_jax._src.readers.tables.read import read_table
from glt_jax._src.readers.tables.table import MAX_ROWS, Table

__all__ = ["MAX_ROWS", "Table", "read_table"]
