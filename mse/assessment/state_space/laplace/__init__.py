"""The Laplace approximation and its exact gradient, for any sum of normal densities whose Hessian is banded.

Nothing here knows about years, ages or surveys. `records.py` describes the form in which a model is given.
"""
