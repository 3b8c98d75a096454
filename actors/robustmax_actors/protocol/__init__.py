"""The messages of a comparison, and their encodings. docs/protocol.md is the specification."""
