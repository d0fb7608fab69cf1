"""Parameters that the data do not determine, and that would otherwise spoil all other standard errors.

A first-year number may run off towards zero, and a logistic curve may become a knife edge between two ages. The
objective is then flat in that parameter, and a normal draw of it would be nonsense. It is held where it is.
"""

import numpy as np

from mse.arrays import Matrix

_MAY_BE_HELD = ("initial[", "selectivity.")
_FLAT = 0.01
"""A curvature that gives a standard error of 10, which is wider than any of these parameters' plausible range."""
HELD_CURVATURE = 1e8


def hold_undetermined(names: list[str], hessian: Matrix) -> Matrix:
    """The Hessian with each such parameter held fixed. Other flat directions remain, so that they are reported."""
    may_be_held, held = np.array([name.startswith(_MAY_BE_HELD) for name in names]), hessian.copy()
    while np.isfinite(held).all():
        curvatures, directions = np.linalg.eigh(held)
        shares = directions[:, np.abs(curvatures) < _FLAT] ** 2
        undetermined = shares[:, shares[may_be_held].sum(axis=0) > 0.9].sum(axis=1) * may_be_held
        if not undetermined.any():
            break
        place = undetermined.argmax()
        held[place], held[:, place] = 0.0, 0.0
        held[place, place] = HELD_CURVATURE
    return held


def undetermined_warnings(names: list[str], hessian: Matrix) -> list[str]:
    undetermined = [
        name for name, curvature in zip(names, np.diag(hessian), strict=True) if curvature == HELD_CURVATURE
    ]
    found = [
        f"The data do not determine {', '.join(undetermined)}. CVs and draws hold each at its fitted value."
    ] * bool(undetermined)
    if "steepness" in names and np.isfinite(hessian).all():
        place = names.index("steepness")
        # Past a quarter turn of its angle, normal draws wrap round the whole range, whatever the likelihood is there.
        if np.linalg.pinv(hessian, hermitian=True)[place, place] > (np.pi / 2) ** 2:
            found.append(
                "Steepness is so loosely determined that its draws may span its whole range, with values "
                'that the data reject. Fix it, give it a prior, or set future.parameters = "mcmc".'
            )
    return found
