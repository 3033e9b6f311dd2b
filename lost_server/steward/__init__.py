"""Checks, synchronisation, diff and their reports."""
