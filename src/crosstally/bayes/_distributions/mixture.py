"""A weighted mixture of distributions of one family."""

from collections.abc import Callable

import numpy as np
from scipy import special

from crosstally._numerics.arrays import FloatArray, floats, quiet
from crosstally.bayes._distributions.base import Curves, Distribution
from crosstally.bayes._distributions.moments import cumulants_from_central, moments_from_cumulants
from crosstally.bayes._distributions.shortest import balanced_interval

_LOG_NEGLIGIBLE = -37.0


class Mixture(Distribution):
    """One quantity. Its tails leave out components of weight under 1e-16; its moments leave out none.

    Args:
        family: Makes the distributions of a set of rows of `parameters`.
        parameters: A row for each component.
        log_weights: Their weights, which sum to 1.
        tail_orders: As for any distribution, where the components stand for an integral whose moments may diverge.
        mgf_order: Likewise, the greatest order at which the moment generating function is finite.
        for_tails: Other parameters and log weights, fewer or tamer, that serve for tails and quantiles.
    """

    def __init__(
        self,
        family: Callable[[FloatArray], Distribution],
        parameters: FloatArray,
        log_weights: FloatArray,
        tail_orders: tuple[float, float] = (np.inf, np.inf),
        mgf_order: float = np.inf,
        for_tails: tuple[FloatArray, FloatArray] | None = None,
    ) -> None:
        self.family, self.parameters, self.log_weights = family, parameters, log_weights
        self.tail_orders, self.mgf_order = tail_orders, mgf_order
        self.every = family(parameters)
        parameters, log_weights = for_tails or (parameters, log_weights)
        heavy = log_weights > _LOG_NEGLIGIBLE
        self.heavy, self.heavy_weights = family(parameters[heavy]), log_weights[heavy]
        self.support = self.every.support

    def logs(self, x: FloatArray) -> Curves:
        found = self.heavy.logs(x[..., None]).map(lambda logs: special.logsumexp(logs + self.heavy_weights, axis=-1))
        return Curves(np.minimum(found.cdf, 0), np.minimum(found.sf, 0), found.pdf)

    def cumulants(self, order: int) -> list[FloatArray]:
        weights = np.exp(self.log_weights)
        means, *higher = self.every.cumulants(order)
        mean = floats(weights @ means)
        central = moments_from_cumulants([means - mean, *higher])
        return cumulants_from_central(mean, [floats(weights @ each) for each in central])

    def log_mgf(self, order: int) -> FloatArray:
        if order > self.mgf_order:
            return floats(np.inf)
        with quiet():
            return floats(special.logsumexp(self.every.log_mgf(order) + self.log_weights))

    def bulk(self) -> tuple[FloatArray, FloatArray]:
        """Weighted medians over the components, since the mixture's own moments may be infinite."""
        weights = np.exp(self.heavy_weights)
        centre, spread = (np.quantile(each, 0.5, weights=weights, method="inverted_cdf") for each in self.heavy.bulk())
        return floats(centre), floats(spread)

    def shortest(self, level: float, exponentiated: bool = False) -> tuple[FloatArray, FloatArray]:
        return balanced_interval(self, level, exponentiated) or super().shortest(level, exponentiated)

    def sample(self, generator: np.random.Generator, draws: int) -> FloatArray:
        weights = np.exp(self.log_weights)
        chosen = generator.choice(len(weights), draws, p=weights / weights.sum())
        return floats(self.family(self.parameters[chosen]).sample(generator, 1)[0])
