"""Any source, in any data model, into canonical layers."""
