"""Text, tables and dates as people save them, and result files that are written whole."""
