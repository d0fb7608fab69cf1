"""The statistical catch-at-age model (SCAA). `kind` is its entry in the list of models.

`settings` defines the model file's keys. `problem` turns them into arrays, using `design`, `effort` and
`selectivity` to write every model input as a linear function of the parameters. `objective` is the compiled likelihood
and its gradient, built from `curves`, `initial`, `dynamics`, `predictions`, `totals`, `compositions` and `penalties`.
A function named `x_reverse` carries derivatives back through `x`, and `d_y` is the objective's derivative with respect
to `y`. `fit` and `refit` run the optimiser, `reconstruct` gives the stock's history, and `draws` and `posterior` give
its uncertainty.
"""
