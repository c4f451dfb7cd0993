"""Caussinus (1965), chapter VI, example I: lambs born to 227 ewes in two successive years (Tallis 1962).

The two years are far from independent, but only because a ewe tends to repeat herself.
Off the diagonal no association is left.
"""

import crosstally as ct

table = ct.Table([[58, 52, 1], [26, 58, 3], [8, 12, 9]], levels={"one year": [0, 1, 2], "the other": [0, 1, 2]})
independence = ct.loglinear(table, "independence")
off_diagonal = ct.loglinear(table, "quasi-independence")

print(off_diagonal)
print(ct.compare_models(independence, off_diagonal, statistic="pearson"))
print(off_diagonal.interactions())
print(off_diagonal.cycle_ratio((1, 2)))
print(ct.loglinear(table, "symmetry").test())
print(ct.marginal_homogeneity_test(table))
