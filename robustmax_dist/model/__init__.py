"""Plain data: what a run is asked to do, what it costs, and what it returns."""
