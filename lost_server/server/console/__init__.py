"""The page at / that shows where a call goes, and why."""
