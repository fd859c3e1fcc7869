"""Read a table from a file as a person, a spreadsheet or an agency saved it.

Text and workbooks become a grid of cells (``delimited``, ``workbook``). The table is then found
within the grid (``header``, ``footer``, ``body``), and its columns are given types (``convert``).
"""

from arjax.files.reader import read_table

__all__ = ["read_table"]
