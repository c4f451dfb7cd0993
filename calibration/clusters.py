"""Survey designs, and samples from them."""

from dataclasses import dataclass

import numpy as np

import crosstally as ct


@dataclass(frozen=True)
class Plan:
    """PSUs of equal size in equal strata. Weights are lognormal with mean 1, and say nothing of the answers.

    Attributes:
        correlation: That of two answers in one PSU.
        spread: The standard deviation of the log weights.
        shared_weights: The rows of a PSU have one weight.
        bootstrap: The number of replicate weights, if they replace linearisation.
    """

    kind: str
    psus: int
    size: int
    strata: int = 1
    correlation: float = 0.05
    spread: float = 0.4
    shared_weights: bool = False
    bootstrap: int | None = None

    def __str__(self):
        units = f"{self.psus} PSUs of {self.size}" if self.size > 1 else f"{self.psus} rows"
        units += f" in {self.strata} strata" * (self.strata > 1) + f", ICC {self.correlation:g}" * (self.size > 1)
        weights = f", {'PSU ' * self.shared_weights}weights with CV {np.sqrt(np.expm1(self.spread**2)):.1f}"
        return units + weights * (self.spread > 0) + f", {self.bootstrap} replicates" * bool(self.bootstrap)

    @property
    def n(self):
        return self.psus * self.size

    @property
    def design(self):
        return ct.Design(weight="weight", strata="stratum", psu="psu", bootstrap=self.bootstrap)

    def columns(self, generator):
        psu = np.repeat(np.arange(self.psus), self.size)
        noise = generator.normal(size=self.psus)[psu] if self.shared_weights else generator.normal(size=self.n)
        return {"psu": psu, "stratum": psu % self.strata, "weight": np.exp(self.spread * noise - self.spread**2 / 2)}

    def table(self, generator, shares):
        """A survey table of Dirichlet-multinomial PSUs. A third variable, the first, is the strata of the table."""
        own = generator.dirichlet((1 / self.correlation - 1) * shares.ravel(), self.psus)
        cells = (generator.random((self.psus, self.size, 1)) > own.cumsum(axis=1)[:, None, :-1]).sum(axis=-1)
        names = ("z", "a", "b")[-shares.ndim :]
        data = self.columns(generator) | dict(zip(names, np.unravel_index(cells.ravel(), shares.shape), strict=True))
        levels = {name: range(size) for name, size in zip(names, shares.shape, strict=True)}
        return ct.crosstab(data, *names[-2:], by=names[:-2], design=self.design, levels=levels)

    def normal(self, generator):
        """A standard normal number for each row, correlated within PSUs."""
        shared = np.repeat(generator.normal(size=self.psus), self.size)
        return np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * generator.normal(size=self.n)
