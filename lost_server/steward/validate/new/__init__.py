"""An address that is not published yet. `new_addresses.py` beside this folder joins the parts."""
