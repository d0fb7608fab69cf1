"""Stocks, models, procedures and scenarios: found by name, and read from their TOML files."""
