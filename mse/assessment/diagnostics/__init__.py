"""Checks on a fitted SCAA, one to a module. docs/diagnostics.md says how to read each."""
