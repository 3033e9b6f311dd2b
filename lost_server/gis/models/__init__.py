"""What the columns of a table mean: known data models, and inferring a mapping."""
