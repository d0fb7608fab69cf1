"""The one statistical catch-at-age model.

`settings` is what a model file may say. `problem` turns that into arrays, using `design`, `effort` and
`selectivity` to write every model input as a linear function of the parameters. `objective` is the compiled likelihood
and its gradient, built from `curves`, `dynamics`, `totals`, `compositions`, `penalties` and `constants`. `reconstruct`
reads the stock's history back out.
"""
