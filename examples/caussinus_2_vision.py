"""Caussinus (1965), chapter VI, example II: the grades of the right and the left eye (Stuart 1953).

Among women, symmetry fails while quasi-symmetry holds, so it is the margins that differ: the right eye is better.
"""

import crosstally as ct

both = ct.crosstab("example:vision", "right", "left", by="sex", count="count")
women = both.select("sex", "female")

print(ct.loglinear(both, "quasi-symmetry"))
print(ct.loglinear(women, "square"))
print(ct.loglinear(women, "quasi-symmetry").parameters())

# One block of four cells is enough to reject quasi-independence.
block = [[0, 0, 1, -1], [0, 0, -1, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
print(ct.loglinear(women, "quasi-independence").interactions({"grades 1, 2 by 3, 4": block}))

# The sexes share their interactions off the diagonal, but not on it.
off_diagonal, complete = (ct.loglinear(both, "no-three-way", excluded=cells) for cells in ("diagonal", None))
print(ct.compare_models({"off the diagonal": off_diagonal, "complete": complete}, statistic="pearson"))
