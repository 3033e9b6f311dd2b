"""`check`: quality control of a delivery. The checks are in `checks`; they share the rest."""
