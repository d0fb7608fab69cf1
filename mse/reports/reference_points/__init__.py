"""The page of `mse reference-points`."""
