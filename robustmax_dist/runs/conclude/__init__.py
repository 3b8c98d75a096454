"""From the standings at the end of play to a result."""
