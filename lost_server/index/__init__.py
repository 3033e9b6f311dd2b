"""The lookup structures: built once from canonical layers, then memory-mapped and searched."""
