"""ArcGIS services, and the Esri JSON that they give and that people save."""
