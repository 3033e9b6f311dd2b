"""The checks. A function marked @check in any module here is run."""
