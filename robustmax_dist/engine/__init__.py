"""Get an algorithm's pairs answered: rounds, batches, retries and pacing."""
