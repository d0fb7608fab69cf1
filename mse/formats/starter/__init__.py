"""The study that `mse new` writes around a converted model."""
