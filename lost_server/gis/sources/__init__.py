"""Files, databases and services: from bytes to tables."""
