"""Any log-linear model the slow, plain way: a dense design, one programme for the support, and Newton's method."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import optimize

EYES = np.array([[1520, 266, 124, 66], [234, 1512, 432, 78], [117, 362, 1772, 205], [36, 82, 179, 492]])
SQUARE_MODELS = ("independence", "symmetry", "quasi-symmetry", "symmetric-quasi-independence", "uniform-association")


def dummies(codes):
    return (codes.reshape(-1, 1) == np.unique(codes)).astype(float)


def margins_design(shape, margins):
    grid = np.indices(shape)
    return np.hstack([dummies(np.ravel_multi_index(grid[list(m)], [shape[k] for k in m])) for m in margins])


def design_of(model, shape):
    if model == "no-three-way":
        return margins_design(shape, list(combinations(range(len(shape)), 2)))
    i, j = np.indices(shape)
    rows, columns, pairs = dummies(i), dummies(j), dummies(np.minimum(i, j) * shape[1] + np.maximum(i, j))
    if model == "symmetric-quasi-independence":
        return rows + columns
    blocks = {
        "independence": [rows, columns],
        "symmetry": [pairs],
        "quasi-symmetry": [pairs, rows],
        "uniform-association": [rows, columns, (i * j).reshape(-1, 1)],
    }
    return np.hstack(blocks[model])


@dataclass
class Fit:
    fitted: np.ndarray
    df: int
    df_nominal: int
    leverages: np.ndarray


def fit(design, counts, cells, weights=1.0):
    x, rows = counts[cells].astype(float), design[cells.ravel()]
    zeros = np.eye(len(x))[:, x == 0]
    positive = x > 0
    if zeros.size:
        constraints = np.hstack([-rows, zeros])
        cost = np.r_[np.zeros(rows.shape[1]), -np.ones(zeros.shape[1])]
        bounds = [(None, None)] * rows.shape[1] + [(0, 1)] * zeros.shape[1]
        found = optimize.linprog(cost, constraints[x == 0], 0 * x[x == 0], constraints[x > 0], 0 * x[x > 0], bounds)
        positive[x == 0] = found.x[rows.shape[1] :] < 0.5
    support = cells.copy()
    support[cells] = positive
    y, kept, offset = x[positive], rows[positive], np.log(np.broadcast_to(weights, cells.shape)[support])
    mean = y + 0.5
    for _ in range(60):
        root = np.sqrt(mean)[:, None]
        hat = (root * kept) @ np.linalg.pinv(root * kept, rcond=1e-11)
        mean = np.exp(offset + hat @ (root.ravel() * (np.log(mean) - offset + y / mean - 1)) / root.ravel())
    fitted, leverages = np.zeros(cells.shape), np.ones(cells.shape)
    fitted[support], leverages[support] = mean, hat.diagonal()
    rank = np.linalg.matrix_rank
    return Fit(fitted, len(y) - rank(kept), len(x) - rank(rows), leverages)
