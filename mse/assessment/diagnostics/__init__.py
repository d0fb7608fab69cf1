"""The diagnostics that several kinds of model share. docs/diagnostics.md says how to read each."""
