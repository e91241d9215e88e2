import numpy as np
from nucpath.problems.problem import HankelProblem
from nucpath.solvers.tracking import Tracker


def completed(v):
    P = HankelProblem(v, missing=True)
    t = Tracker(P, 0.1)
    t.run(40, 60)
    return np.where(np.isnan(v), t.point.reshape(v.shape) * P.scale, v)
