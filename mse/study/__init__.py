"""From TOML files to objects, and from objects to stored results."""
