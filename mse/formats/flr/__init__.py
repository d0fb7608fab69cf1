"""FLR's FLStock and FLIndices, as R saved them. docs/wham-and-flr.md says what is kept."""
