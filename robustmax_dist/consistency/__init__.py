"""Where answers contradict each other. Pure graph work, for `narrow` and for the audit."""
