"""The steward's pages in a browser. They decide nothing themselves."""
