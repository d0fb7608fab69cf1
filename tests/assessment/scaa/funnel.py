"""A posterior that is known in closed form, and whose mode is not its centre."""

import numpy as np

from mse.assessment.optimiser import Bounds
from mse.assessment.scaa.density import PosteriorDensity, R0Prior
from mse.assessment.scaa.ridge import SurveyedDensity


class Funnel(SurveyedDensity):
    """Log SSB, s, is standard normal. Then come a uniform on [2, 5] and an exponential whose mode is on its bound.

    The rest are deviations with a standard deviation of exp(widening s), which put the mode at -deviations widening.
    """

    sigma = 0.5

    def __init__(self, deviations, widening):
        lower, upper = [-np.inf, 2, 0] + [-np.inf] * deviations, [np.inf, 5, 1] + [np.inf] * deviations
        bounds, no_prior = Bounds.between(np.array(lower), np.array(upper)), R0Prior(np.arange(0), 0.0, 0.0)
        self.plain, self.widening = PosteriorDensity(self, no_prior, bounds), widening
        self.scale, self.first_axes = self.plain.scale, np.eye(len(lower))
        self.start = -deviations * widening * self.first_axes[0]

    def gradients(self, values):
        s, scale = values[:, 0], np.exp(self.widening * values[:, :1])
        z = values[:, 3:] / scale
        objectives = s**2 / 2 + 10 * values[:, 2] + (z**2 / 2 + np.log(scale)).sum(axis=1)
        return objectives, np.column_stack([s + self.widening * (1 - z**2).sum(axis=1), 0 * s, 10 + 0 * s, z / scale])

    def joint(self, probits, reading):
        (objectives, gradients), residuals = self.plain.gradients(probits), (reading - probits[:, 0]) / self.sigma
        gradients[:, 0] -= residuals / self.sigma
        return objectives + residuals**2 / 2, gradients, residuals / self.sigma
