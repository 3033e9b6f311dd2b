"""An ECRF and LVF for Next Generation 9-1-1."""
