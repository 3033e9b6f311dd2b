"""The decisions: which mapping, and which elements are valid. No I/O, no XML, no clock."""
