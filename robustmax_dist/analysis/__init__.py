"""What a run's answers show. A run states it in its result, and `verify` works it out again."""
