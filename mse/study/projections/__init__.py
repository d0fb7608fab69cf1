"""The work of `mse project`."""
