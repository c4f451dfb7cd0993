"""Cell probabilities."""

import numpy as np


def even(levels):
    return np.full(levels, 1 / levels)


def falling(levels, ratio):
    """Shares that fall geometrically, so that the first is `ratio` times the last."""
    shares = np.geomspace(ratio, 1, levels)
    return shares / shares.sum()


def associated(rows, columns, strength=0.0):
    """A table with these margins and uniform association; `strength` is the log odds ratio of its four corners."""
    shares = np.exp(strength * np.outer(np.linspace(0, 1, len(rows)), np.linspace(0, 1, len(columns))))
    for _ in range(500):
        shares *= (rows / shares.sum(axis=1))[:, None]
        shares *= columns / shares.sum(axis=0)
    return shares


def agreeing(margin, kappa):
    """A symmetric table with this margin and this kappa."""
    return kappa * np.diag(margin) + (1 - kappa) * np.outer(margin, margin)


def panel(levels, movers):
    """A symmetric table in which a share of `movers` is off the diagonal."""
    factors = np.linspace(1, 2.5, levels)
    moves = np.outer(factors, factors) * (1 - np.eye(levels))
    return moves / moves.sum() * movers + np.eye(levels) * (1 - movers) / levels


def with_odds_ratio(risk, odds_ratio):
    return odds_ratio * risk / (1 - risk + odds_ratio * risk)


def groups(sizes, risks):
    """The table of events and non-events that groups of these sizes and risks expect, as shares."""
    sizes, risks = np.broadcast_arrays(sizes, risks)
    return np.stack([sizes * risks, sizes * (1 - risks)], axis=-1) / sizes.sum()


def percent(shares):
    return ", ".join(f"{100 * share:.3g}" for share in np.atleast_1d(shares)) + "%"
