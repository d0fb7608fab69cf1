"""The page of `mse project`."""
