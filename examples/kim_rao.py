"""Table 1 of Kim and Rao (2016): how often the naive and the bootstrap tests reject independence in cluster samples.

Each sample has 50 clusters of 20 subjects in a 3 x 3 table. In case 1 the rows and columns are independent, so a valid
test rejects 5% of the time; cases 2 to 4 are ever further from independence.

    python examples/kim_rao.py [SAMPLES]
"""

import sys

import numpy as np

import crosstally as ct

CASES = {1: 1.0, 2: 1.2, 3: 1.4, 4: 1.5}
STATISTICS = {"x2": "pearson", "g2": "likelihood-ratio"}
SAMPLES_AT_ONCE = 10


def population(a):
    """The cell probabilities, which are independent where a = 1."""
    b = 2 - a
    return np.array([[1 / 4, a / 8, a / 8], [b / 8, 1 / 16, a / 16], [b / 8, b / 16, 1 / 16]])


def noncentrality(p, n):
    """The X2 of a sample of n that matched the population exactly."""
    p = np.asarray(p)
    independent = np.outer(p.sum(axis=1), p.sum(axis=0))
    return float(n * ((p - independent) ** 2 / independent).sum())


def draw_samples(generator, p, samples, clusters, cluster_size, deff):
    """A row for each subject. The clusters' own probabilities vary about p just enough to give the design effect."""
    probabilities = np.broadcast_to(p.ravel(), (samples, clusters, p.size))
    if deff > 1:
        concentration = (cluster_size - 1) / (deff - 1) - 1
        probabilities = generator.dirichlet(concentration * p.ravel(), (samples, clusters))
    counts = generator.multinomial(cluster_size, probabilities).reshape(samples, clusters, *p.shape)
    columns = zip(("sample", "cluster", "row", "column"), np.indices(counts.shape), strict=True)
    return {name: np.repeat(values.ravel(), counts.ravel()) for name, values in columns}


def rejection_rates(p, deff, clusters=50, cluster_size=20, alpha=0.05, samples=1000, replicates=999, seed=1):
    """The share of samples in which each of the four tests rejects."""
    generator = np.random.default_rng(seed)
    rejections = dict.fromkeys((f"{test}_{name}" for test in ("naive", "bootstrap") for name in STATISTICS), 0)
    for start in range(0, samples, SAMPLES_AT_ONCE):
        size = min(SAMPLES_AT_ONCE, samples - start)
        data = draw_samples(generator, np.asarray(p), size, clusters, cluster_size, deff)
        # As strata of one file, the samples are resampled independently; by= then gives a test for each.
        design = ct.Design(strata="sample", psu="cluster", bootstrap=replicates, seed=generator.integers(2**32))
        table = ct.crosstab(data, "row", "column", by="sample", design=design)
        for name, statistic in STATISTICS.items():
            naive = ct.independence_test(table.sample_counts, statistic=statistic)
            bootstrap = ct.independence_test(table, statistic=statistic, method="bootstrap")
            rejections[f"naive_{name}"] += np.count_nonzero(naive.pvalue <= alpha)
            rejections[f"bootstrap_{name}"] += np.count_nonzero(bootstrap.pvalue <= alpha)
    return {test: int(times) / samples for test, times in rejections.items()}


def main(samples=1000):
    print(f"{'deff':<6}{'test':<14}" + "".join(f"{f'case {case}':>9}" for case in CASES))
    print(
        f"{'':<6}{'noncentrality':<14}" + "".join(f"{noncentrality(population(a), 1000):9.3f}" for a in CASES.values())
    )
    for deff in (1, 2, 3):
        rates = [rejection_rates(population(a), deff, samples=samples) for a in CASES.values()]
        for test in rates[0]:
            name = test[:-3] + " " + test[-2:].upper()
            print(f"{deff:<6}{name:<14}" + "".join(f"{case[test]:9.3f}" for case in rates), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
