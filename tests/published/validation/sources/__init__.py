"""One module for each source of published figures: see __main__.py."""
