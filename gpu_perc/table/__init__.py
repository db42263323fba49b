"""The per-group table and its file. docs/format.md is the specification."""
