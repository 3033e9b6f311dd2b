"""`inspect`: how each layer was understood, and a lost.toml that says so."""
