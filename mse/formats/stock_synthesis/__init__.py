"""The output of Stock Synthesis 3.24 and 3.30, as an imported model. docs/stock-synthesis.md describes it."""
