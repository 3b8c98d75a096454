"""From a played run to a result."""
