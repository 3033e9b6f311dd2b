"""`validate`: the verdict on one address, or on a table of them."""
