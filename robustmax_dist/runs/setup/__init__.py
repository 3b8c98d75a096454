"""From a plan to a run that is ready to play."""
