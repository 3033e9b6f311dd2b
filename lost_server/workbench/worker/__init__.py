"""The process that does the long work, by the code that the commands call."""
