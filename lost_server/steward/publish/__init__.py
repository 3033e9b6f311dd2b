"""`publish`: a checked delivery as one GeoPackage, and a map service for it."""
