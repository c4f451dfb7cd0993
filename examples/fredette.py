"""Tables 3.5.4 to 3.5.7 of Fredette's thesis (1999) on the odds ratio, with the exact posterior beside them.

Three small tables are tested for independence. Then the posterior of each log odds ratio, under the uniform prior, is
approximated in seven ways. The distance is the largest error in cumulative probability.

Two things differ from the thesis. Its G2 lacks a factor of 2, and its lower Latorre limit for polio, -4.123, should be
-4.345.

    python examples/fredette.py
"""

import math

import crosstally as ct

TABLES = {"Twins": [[2, 15], [10, 3]], "Tea": [[1, 3], [3, 1]], "Polio": [[0, 1], [2, 3]]}
METHODS = {
    "O'Hagan": {"method": "ohagan"},
    "Lindley": {"method": "lindley"},
    "Bloch and Watson": {"method": "bloch-watson"},
    "Normal, exact moments": {"method": "normal"},
    "Latorre, 1,000 terms": {"method": "latorre", "terms": 1000},
    "Gram-Charlier, order 5": {"method": "gram-charlier", "terms": 5},
    "Simulation, 10,000": {"method": "simulation", "draws": 10_000},
    "Exact": {"method": "exact"},
}


def print_tests():
    print("Table 3.5.4: tests of independence, and the log odds ratio with Woolf's interval (Haldane's for polio)")
    header = ("X2", "p", "G2", "p", "Fisher p", "estimate", "lower", "upper", "P(< 0)")
    print(" " * 6 + "".join(f"{name:>10}" for name in header))
    for name, table in TABLES.items():
        cells = []
        for statistic in ("pearson", "likelihood-ratio"):
            test = ct.independence_test(table, statistic=statistic, method="asymptotic")
            cells += [f"{test.statistic:.3f}", f"{test.pvalue:.4f}"]
        cells.append(f"{ct.fisher_test(table).pvalue:.4f}")
        ratio = ct.odds_ratio(table, method="wald", add=0 if all(map(all, table)) else 0.5)
        cells += [f"{math.log(value):.3f}" for value in (ratio.estimate, ratio.lower, ratio.upper)]
        cells.append(f"{ct.bayes.odds_ratio(table).probability(below=1):.4f}")
        print(f"{name:<6}" + "".join(f"{cell:>10}" for cell in cells))


def print_posteriors(number, name, table):
    print(f"\nTable 3.5.{number}: {name.lower()}, {table}")
    print(" " * 24 + "".join(f"{each:>10}" for each in ("mean", "variance", "lower", "upper", "distance")))
    for label, options in METHODS.items():
        posterior = ct.bayes.odds_ratio(table, scale="log", **options)
        figures = (posterior.mean, posterior.variance, *posterior.interval(0.95))
        distance = "" if posterior.distance is None else f"{posterior.distance:10.4f}"
        print(f"{label:<24}" + "".join(f"{value:10.3f}" for value in figures) + distance)
    lower, upper = ct.bayes.odds_ratio(table, scale="log").interval(0.95, method="hpd")
    print(f"{'Exact, highest density':<44}{lower:10.3f}{upper:10.3f}")


if __name__ == "__main__":
    print_tests()
    for number, (name, table) in enumerate(TABLES.items(), 5):
        print_posteriors(number, name, table)
