"""Fits of the Woods Hole Assessment Model (WHAM), as R saved them. docs/wham-and-flr.md says what is kept."""
