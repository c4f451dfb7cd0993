"""Small data sets for the tests."""

import numpy as np

FAMILIES = {
    "binomial": "event",
    "poisson": "count",
    "gaussian": "amount",
    "gamma": "amount",
    "negative-binomial": "count",
    "generalized-poisson": "count",
    "multinomial": "rank",
    "ordinal": "rank",
}


def sample(seed=0, n=160):
    """A response of each kind, depending on the numeric `x` and the factors `g` and `h`."""
    generator = np.random.default_rng(seed)
    x, g = generator.integers(-2, 3, n).astype(float), generator.choice(["a", "b", "c"], n)
    eta = 0.4 * x + 0.5 * (g == "b")
    return {
        "x": x,
        "z": generator.normal(size=n),
        "g": g,
        "h": generator.choice(["u", "v"], n),
        "set": np.arange(n) // 4,
        "event": (eta + generator.logistic(size=n) > 0).astype(int),
        "count": generator.poisson(2 * np.exp(eta) * generator.gamma(2, 0.5, n)),
        "amount": generator.gamma(4, np.exp(eta / 2)),
        "rank": np.digitize(eta + generator.logistic(size=n), [-0.6, 0.8]),
    }


def take(data, rows):
    return {name: np.asarray(column)[rows] for name, column in data.items()}


def note_of(result, code):
    (found,) = (note for note in result.notes if note.code == code)
    return found


def assert_same_fit(first, second, rtol=1e-7):
    assert first.coefficients.names == second.coefficients.names
    for name in ("estimate", "se"):
        ours, theirs = (getattr(fit.coefficients, name) for fit in (first, second))
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=1e-9)
    figures = [
        [fit.n, fit.df, fit.deviance, fit.pearson, fit.log_likelihood, fit.dispersion] for fit in (first, second)
    ]
    np.testing.assert_allclose(*figures, rtol=rtol, atol=1e-9)
