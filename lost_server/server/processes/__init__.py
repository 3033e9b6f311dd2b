"""The supervisor, and the workers that it starts and replaces."""
