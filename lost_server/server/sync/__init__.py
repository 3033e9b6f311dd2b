"""LoST-Sync."""
