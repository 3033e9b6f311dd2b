"""Which part of an address a column of somebody else's table holds."""
