"""lost.toml as typed, validated values."""
