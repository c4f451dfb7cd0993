"""Caussinus (1965), chapter VI, example III: occupational group in 1954 and in 1962 (Kayser and Ledrut).

Every model is rejected. The source prints X2 = 26.765 for quasi-symmetry; the converged fit gives 26.857.
"""

import crosstally as ct

COUNTS = [
    [187, 13, 17, 11, 3, 1],
    [4, 191, 4, 9, 22, 1],
    [22, 8, 182, 20, 14, 3],
    [6, 6, 10, 323, 7, 4],
    [1, 3, 4, 2, 126, 17],
    [0, 2, 2, 5, 1, 153],
]
table = ct.Table(COUNTS, ("1954", "1962"))
quasi_symmetry = ct.loglinear(table, "quasi-symmetry")

print(ct.loglinear(table, "square"))
print(quasi_symmetry.test())
print("Adjusted residuals of quasi-symmetry", quasi_symmetry.residuals("adjusted").round(1), sep="\n")
