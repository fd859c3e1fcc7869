"""Read a table from a file as a person, a spreadsheet or an agency saved it.

Once unpacked (``packed``), text and workbooks become a grid of cells (``delimited``, ``workbook``).
The table is then found within the grid (``blocks``, ``header``, ``footer``, ``body``, ``widths``),
and its columns are given types (``convert``). Other formats state both themselves (``stored``).
"""
