"""How often the survey tests of a square table reject a symmetric population: python -m benchmarks.panel_size"""

import numpy as np

import crosstally as ct

SAMPLES, CLUSTERS, CLUSTER_SIZE = 2000, 50, 20
CONCENTRATION = 18  # Gives a design effect of 2.


def population(levels, movers):
    factors = np.linspace(1, 2.5, levels)
    moves = np.outer(factors, factors) * (1 - np.eye(levels))
    return moves / moves.sum() * movers + np.eye(levels) * (1 - movers) / levels


def rejections(generator, shares):
    counts = generator.multinomial(CLUSTER_SIZE, generator.dirichlet(CONCENTRATION * shares.ravel(), CLUSTERS))
    rows = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), (CLUSTERS, *shares.shape))
    data = dict(zip(("psu", "before", "after"), rows, strict=True))
    table = ct.crosstab(data, "before", "after", design=ct.Design(psu="psu"))
    return [test.pvalue < 0.05 for test in ct.loglinear(table, "symmetry-partition").tests.values()]


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    for levels, movers in ((4, 0.5), (4, 0.08), (6, 0.2)):
        rates = np.mean([rejections(generator, population(levels, movers)) for _ in range(SAMPLES)], axis=0)
        print(f"| {levels} x {levels} | {movers} |", " | ".join(f"{rate:.4f}" for rate in rates), "|", flush=True)
