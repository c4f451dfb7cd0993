"""A distribution from a smooth log density that is costly to evaluate, and known only up to a constant."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from crosstally._core.errors import ConvergenceError
from crosstally._numerics.arrays import FloatArray, floats, quiet
from crosstally.bayes._distributions.base import Curves, Distribution
from crosstally.bayes._distributions.moments import weighted_cumulants

_DEGREE = 15
_POINTS = floats(chebyshev.chebpts1(_DEGREE + 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_NODES, _WEIGHTS = legendre.leggauss(12)
_LARGEST_RISE = 4.0
_FARTHEST = 60.0
_MOST_PANELS = 200


class Tabulated(Distribution):
    """The log density is interpolated by polynomials on panels of t, where x = centre + spread sinh t.

    The panels end where the density has fallen by the factor exp(-depth), and there the distribution ends. A tail that
    falls like a power is a straight line in t, and is continued as one.

    Args:
        log_density: Maps a vector of x to the log density there. It is not kept.
        centre: About the mode.
        spread: About the standard deviation, or the width of the peak.
        tolerance: The error allowed in the log density near the peak.
        depth: How far down the density is followed.
        tail_orders: As for any distribution. A finite one says that the tail falls like that power.

    Attributes:
        log_total: The logarithm of the integral of the density as it was given.
    """

    def __init__(
        self,
        log_density: Callable[[FloatArray], FloatArray],
        centre: float,
        spread: float,
        *,
        tolerance: float = 1e-10,
        depth: float = 745.0,
        tail_orders: tuple[float, float] = (np.inf, np.inf),
    ) -> None:
        self.centre, self.spread, self.tail_orders = centre, spread, tail_orders

        def in_t(t: FloatArray) -> FloatArray:
            return floats(log_density(self._x(t)) + np.log(spread * np.cosh(t)))

        panels = sorted(_fit_panels(in_t, tolerance, depth), key=lambda panel: panel[0])
        self.edges = floats([*(low for low, _, _ in panels), panels[-1][1]])
        self.series = floats([series for _, _, series in panels])
        self.cuts = floats(np.concatenate([*(_cuts(*panel) for panel in panels), self.edges[-1:]]))
        self.log_total = 0.0
        with quiet():
            beyond = self._log_height(self.edges[[0, -1]]) - np.log(tail_orders)
        masses = np.concatenate([beyond[:1], self._log_mass(self.cuts[:-1], self.cuts[1:]), beyond[1:]])
        self.log_total = float(special.logsumexp(masses))
        self.below = np.logaddexp.accumulate(masses[:-1]) - self.log_total
        self.above = np.logaddexp.accumulate(masses[:0:-1])[::-1] - self.log_total

    def _x(self, t: FloatArray) -> FloatArray:
        return floats(self.centre + self.spread * np.sinh(t))

    def _log_height(self, t: FloatArray) -> FloatArray:
        panel = np.clip(np.searchsorted(self.edges, t) - 1, 0, len(self.series) - 1)
        low, high = self.edges[panel], self.edges[panel + 1]
        series = np.moveaxis(self.series[panel], -1, 0)
        return floats(chebyshev.chebval((2 * t - low - high) / (high - low), series, tensor=False) - self.log_total)

    def _rule(self, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Nodes in t and the logarithms of their masses, along a new last axis."""
        half = (high - low)[..., None] / 2
        t = low[..., None] + half * (1 + _NODES)
        with quiet():
            return t, self._log_height(t) + np.log(half * _WEIGHTS)

    def _log_mass(self, low: FloatArray, high: FloatArray) -> FloatArray:
        return floats(np.logaddexp.reduce(self._rule(low, high)[1], axis=-1))

    def logs(self, x: FloatArray) -> Curves:
        with quiet():
            t = np.arcsinh((x - self.centre) / self.spread)
            inside = np.clip(t, self.cuts[0], self.cuts[-1])
            k = np.clip(np.searchsorted(self.cuts, inside) - 1, 0, len(self.cuts) - 2)
            before = np.where(t < inside, (t - inside) * self.tail_orders[0], 0.0)
            after = np.where(t > inside, (inside - t) * self.tail_orders[1], 0.0)
            lower = np.minimum(np.logaddexp(self.below[k], self._log_mass(self.cuts[k], inside)) + before, 0)
            upper = np.minimum(np.logaddexp(self.above[k + 1], self._log_mass(inside, self.cuts[k + 1])) + after, 0)
            density = self._log_height(inside) + before + after - np.log(np.hypot(self.spread, x - self.centre))
            return Curves(
                np.where(t > inside, np.log1p(-np.exp(upper)), lower),
                np.where(t < inside, np.log1p(-np.exp(lower)), upper),
                density,
            )

    def _nodes(self) -> tuple[FloatArray, FloatArray]:
        t, log_masses = self._rule(self.cuts[:-1], self.cuts[1:])
        return self._x(t).ravel(), log_masses.ravel()

    def cumulants(self, order: int) -> list[FloatArray]:
        x, log_masses = self._nodes()
        found = weighted_cumulants(x, np.exp(log_masses), order)
        # What a power tail adds from beyond the panels matters only to the last moment that exists.
        for end, power, log_mass in zip(
            self._x(self.edges[[0, -1]]), self.tail_orders, (self.below[0], self.above[-1]), strict=True
        ):
            for k in range(1, order + 1):
                if k < power < np.inf:
                    found[k - 1] = found[k - 1] + np.exp(log_mass) * end**k * power / (power - k)
        return found

    def log_mgf(self, order: int) -> FloatArray:
        """Infinite where the integrand has not died away by the last panel."""
        x, log_masses = self._nodes()
        terms = log_masses + order * x
        total = special.logsumexp(terms)
        return floats(total if terms[-1] < total - 20 and self.tail_orders[1] == np.inf else np.inf)

    def sample(self, generator: np.random.Generator, draws: int) -> FloatArray:
        """A piece by its mass, then a point of it by rejection, which is far cheaper than inverting the tails."""
        t, log_masses = self._rule(self.cuts[:-1], self.cuts[1:])
        ceilings, widths = self._log_height(t).max(axis=1) + 0.2, np.diff(self.cuts)
        masses = np.append(np.exp(log_masses).sum(axis=1), np.exp([self.below[0], self.above[-1]]))
        pieces = generator.choice(len(masses), draws, p=masses / masses.sum())
        found, waiting = np.empty(draws), np.flatnonzero(pieces < len(widths))
        while len(waiting):
            k = pieces[waiting]
            found[waiting] = self.cuts[k] + widths[k] * generator.random(len(k))
            waiting = waiting[self._log_height(found[waiting]) < ceilings[k] - generator.standard_exponential(len(k))]
        for end, sign in ((0, -1), (-1, 1)):
            beyond = pieces == len(widths) - end
            found[beyond] = self.cuts[end] + sign * generator.standard_exponential(beyond.sum()) / self.tail_orders[end]
        with quiet():
            return self._x(found)

    def bulk(self) -> tuple[FloatArray, FloatArray]:
        return floats(self.centre), floats(self.spread)


def _fit_panels(
    function: Callable[[FloatArray], FloatArray], tolerance: float, depth: float
) -> list[tuple[float, float, FloatArray]]:
    """March outwards from 0, halving a panel whose last Chebyshev coefficients are not small."""
    panels, peak = [], -np.inf
    for direction in (1, -1):
        edge, width = 0.0, 1.0
        for _ in range(_MOST_PANELS):
            low, high = sorted((edge, edge + direction * width))
            heights = function(low + (high - low) * (1 + _POINTS) / 2)
            with quiet():
                series = _TO_SERIES @ heights
            fall = max(peak - heights.max(), 0.0)
            allowed = tolerance * (1 + fall) + 1e-14 * np.abs(heights).max()
            if not (np.abs(series[-2:]).sum() < allowed and np.ptp(heights) < 2 * depth):
                width /= 2
                continue
            panels.append((low, high, series))
            peak, edge, width = max(peak, heights.max()), edge + direction * width, min(1.5 * width, 8.0)
            if heights[-1 if direction > 0 else 0] < peak - depth or abs(edge) > _FARTHEST:
                break
        else:
            raise ConvergenceError("the posterior density could not be tabulated; try a prior that is less diffuse")
    return panels


def _cuts(low: float, high: float, series: FloatArray) -> FloatArray:
    """The starts of pieces of a panel, each short enough for one Gauss rule to integrate the density."""
    steepest = np.abs(chebyshev.chebval(_POINTS, chebyshev.chebder(series))).max()
    pieces = int(np.ceil(max(2 * steepest / _LARGEST_RISE, 2 * (high - low))))
    return floats(np.linspace(low, high, pieces, endpoint=False))
