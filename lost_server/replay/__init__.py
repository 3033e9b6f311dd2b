"""Fixtures, expectations and comparison."""
