"""The decisions: which mapping, which elements are valid. No I/O, no XML, no clock."""
