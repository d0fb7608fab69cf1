"""The page of `mse fit`."""
