"""Asks another LoST server."""
