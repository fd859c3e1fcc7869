"""From time labels and panel names to a regular grid of rows.

Labels are read as numbers, months or dates (``labels``, ``periods``). A clock that counts them in
whole ticks is chosen (``spacing``, ``clocks``), and the rows are laid out by it (``timeline``).
"""
