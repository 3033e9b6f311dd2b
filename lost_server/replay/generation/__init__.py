"""Makes fixtures from GIS layers, by plain geometry and without the router."""
