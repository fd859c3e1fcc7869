"""From a table, a formula and its times to the arrays that are fitted."""
