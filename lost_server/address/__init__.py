"""Address text: folding, abbreviations and one-line parsing."""
