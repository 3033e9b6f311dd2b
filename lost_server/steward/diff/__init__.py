"""What a new delivery, or a later date, changes for callers."""
