"""The tuning search, on problems whose answers are known."""

import numpy as np
import pytest

from mse.performance.scores import Score
from mse.performance.search import most_points, search


def searched(score, dimensions=2):
    """The result, and how many points were scored in each round."""
    rounds = []

    def scores(points):
        rounds.append(len(points))
        return [Score(*score(*point)) for point in points]

    return search(scores, np.zeros(dimensions), np.ones(dimensions)), rounds


def test_one_setting_is_found_at_a_boundary_or_a_peak():
    assert 0.3701 - 0.001 < searched(lambda x: (max(x - 0.3701, 0), x), 1)[0].best[0] <= 0.3701
    assert searched(lambda x: (0, -((x - 0.6113) ** 2)), 1)[0].best == pytest.approx([0.6113], abs=0.001)


def test_three_settings_reach_the_surface_of_a_sphere():
    found, _ = searched(lambda *point: (max(np.dot(point, point) - 0.75, 0), sum(point)), 3)
    assert found.best.sum() == pytest.approx(1.5, abs=0.01)


def test_two_settings_follow_the_boundary_to_its_best_point():
    found, rounds = searched(lambda x, y: (max(x**2 + y**2 - 0.5, 0), 3 * x + 4 * y))
    assert found.score.goal == pytest.approx(5 * 0.5**0.5, abs=0.008)
    radii = np.hypot(*np.array(found.boundary).T)
    assert len(radii) > 10
    assert (radii > 0.5**0.5 - 1 / 500).all()
    assert (radii <= 0.5**0.5).all()
    assert sum(rounds) < 150
    assert max(rounds) <= most_points(2)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("score", "best"),
    [
        (lambda x, y: (max(x - 0.8, 0), -((x - 0.41) ** 2) - (y - 0.63) ** 2), (0.41, 0.63)),
        (lambda x, y: (0, x - y), (1, 0)),
        (lambda x, y: (max(x + y - 1.1, 0) + max(x - y - 0.3, 0), x), (0.7, 0.4)),
        (lambda x, y: (max(abs(x - y - 0.12) - 0.02, 0), x - (y - 0.2) ** 2), (0.84, 0.7)),
        (lambda x, y: (1 + (x - 0.3) ** 2 + (y - 0.9) ** 2, x), (0.3, 0.9)),
    ],
    ids=["a peak inside", "a corner", "two objectives meet", "a band that the scan misses", "the nearest miss"],
)
def test_the_best_point_need_not_be_on_one_smooth_boundary(score, best, turned):
    order = -1 if turned else 1
    found, _ = searched(lambda *point: score(*point[::order]))
    assert found.best[::order] == pytest.approx(best, abs=0.03)
    assert found.score == pytest.approx(score(*best), abs=0.008)
