"""Discrepancy reports."""
