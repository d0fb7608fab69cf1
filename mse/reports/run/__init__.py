"""The page of `mse run` and `mse report`."""
