"""One SQLite file per run, written as answers arrive. docs/journal.md describes the format."""
