"""From a table and its mapping to canonical records."""
