"""Points and shapes: their ground, the boundaries that hold it, and the gaps between those."""
