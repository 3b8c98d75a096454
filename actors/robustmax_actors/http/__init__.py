"""A host as an HTTP peer. docs/protocol.md is the specification."""
