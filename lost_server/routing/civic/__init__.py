"""Civic addresses: whether one is valid, where it is, and what else it might have meant."""
