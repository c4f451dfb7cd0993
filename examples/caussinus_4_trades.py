"""Caussinus (1965), chapter VI, example IV: the trades of 775 fathers and their sons (Pearson 1904).

Eight pairs of trades exchange nobody, so quasi-symmetry has 70 degrees of freedom and not 78. The source does not print
the table; these counts reproduce its figures, but were not checked against a printed copy of Pearson's.
"""

import crosstally as ct

COUNTS = [
    [28, 0, 4, 0, 0, 0, 1, 3, 3, 0, 3, 1, 5, 2],
    [2, 51, 1, 1, 2, 0, 0, 1, 2, 0, 0, 0, 1, 1],
    [6, 5, 7, 0, 9, 1, 3, 6, 4, 2, 1, 1, 2, 7],
    [0, 12, 0, 6, 5, 0, 0, 1, 7, 1, 2, 0, 0, 10],
    [5, 5, 2, 1, 54, 0, 0, 6, 9, 4, 12, 3, 1, 13],
    [0, 2, 3, 0, 3, 0, 0, 1, 4, 1, 4, 2, 1, 5],
    [17, 1, 4, 0, 14, 0, 6, 11, 4, 1, 3, 3, 17, 7],
    [3, 5, 6, 0, 6, 0, 2, 18, 13, 1, 1, 1, 8, 5],
    [0, 1, 1, 0, 4, 0, 0, 1, 4, 0, 2, 1, 1, 4],
    [12, 16, 4, 1, 15, 0, 0, 5, 13, 11, 6, 1, 7, 15],
    [0, 4, 2, 0, 1, 0, 0, 0, 3, 0, 20, 0, 5, 6],
    [1, 3, 1, 0, 0, 0, 1, 0, 1, 1, 1, 6, 2, 1],
    [5, 0, 2, 0, 3, 0, 1, 8, 1, 2, 2, 3, 23, 1],
    [5, 3, 0, 2, 6, 0, 1, 3, 1, 0, 0, 1, 1, 9],
]
table = ct.Table(COUNTS, ("father", "son"))
quasi_symmetry = ct.loglinear(table, "quasi-symmetry")
quasi_independence = ct.loglinear(table, "quasi-independence")

print(quasi_symmetry)
# X2 and G2 disagree on so sparse a table; the conditional test needs no large counts.
print(quasi_symmetry.test(method="simulation", draws=1999))
print(quasi_independence.test())
print(quasi_independence.total())
print(quasi_independence.parameters("mover-stayer"))
