"""Many simulations: every combination of some options, over seeds."""
