"""Discrepancy reports: their messages and their store."""
