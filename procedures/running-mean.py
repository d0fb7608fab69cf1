"""An example of a procedure written in Python. Try it: mse run greenland-halibut --procedure running-mean"""

import numpy as np


def advise(now, gain=0.5):
    """Move the TAC with the surveys' last three years, against the three before."""
    changes = []
    for index in now.data.indices.values():  # Each is an array by (replicate, year), with NaN in missed years.
        recent, earlier = np.ma.masked_invalid(index[:, -3:]), np.ma.masked_invalid(index[:, -6:-3])
        changes.append(recent.mean(axis=1) / earlier.mean(axis=1) - 1)
    change = np.ma.stack(changes, axis=1).mean(axis=1).filled(0)
    return now.tac * np.clip(1 + gain * change, 0.8, 1.2)
