"""The state-space assessment of Nielsen and Berg (2014), known as SAM. docs/state-space.md has its equations.

`design.py` turns a model file into normal residuals, and `laplace/` integrates the states out of their density.
"""
