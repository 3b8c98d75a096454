"""Put a result into words and rows once, for every surface to lay out."""
