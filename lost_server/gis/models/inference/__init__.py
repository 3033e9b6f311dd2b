"""Guesses what the columns of a layer in no known model hold. Names hint, and values decide."""
