"""`sync`: how well MSAG and ALI records match the GIS data."""
