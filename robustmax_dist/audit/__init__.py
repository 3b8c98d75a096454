"""Check a result against its journal, with none of the code that played the run."""
