"""Canonical layers into an index. Only this part of `index` imports pandas and the loader."""
