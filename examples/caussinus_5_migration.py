"""Caussinus (1965), chapter VI, example V: migration between seven regions of Ghana (Gil and Omaboe 1963).

With 677,100 migrants every model is rejected, so they are compared by D, the lack of fit for each person. The source
does not print the distances; these come from its printed fit, and are right up to a factor for each region.
"""

import crosstally as ct

MIGRANTS = [
    [None, 29600, 24200, 11900, 28400, 10100, 4800],
    [6700, None, 13800, 4700, 5400, 1900, 900],
    [24200, 60800, None, 27000, 34000, 10500, 4300],
    [14100, 24800, 31900, None, 15900, 5300, 4300],
    [20400, 17100, 24400, 7900, None, 22100, 5000],
    [8100, 6500, 8400, 3600, 24600, None, 2600],
    [22700, 17700, 20500, 17400, 33200, 15400, None],
]
DISTANCES = [
    [None, 7.043688, 4.132832, 7.821836, 4.178721, 11.072617, 9.487139],
    [7.043688, None, 3.395121, 9.328056, 10.715706, 29.448673, 26.261557],
    [4.132832, 3.395121, None, 3.407661, 3.521915, 10.816887, 10.717482],
    [7.821836, 9.328056, 3.407661, None, 8.392245, 23.871126, 11.569362],
    [4.178721, 10.715706, 3.521915, 8.392245, None, 4.230467, 7.75491],
    [11.072617, 29.448673, 10.816887, 23.871126, 4.230467, None, 15.646572],
    [9.487139, 26.261557, 10.717482, 11.569362, 7.75491, 15.646572, None],
]
GIL_AND_OMABOE = [
    [None, 32800, 41800, 3500, 47900, 9700, 4600],
    [14000, None, 26000, 4400, 8300, 3200, 3000],
    [39600, 58800, None, 14000, 47200, 12400, 4100],
    [22000, 30900, 51800, None, 16500, 6900, 8400],
    [27400, 12200, 16300, 3400, None, 39800, 9400],
    [2100, 1200, 1500, 700, 16200, None, 2700],
    [33600, 13100, 20200, 15900, 69000, 37400, None],
]
closeness = [[distance and 1 / distance for distance in row] for row in DISTANCES]
fits = {
    "quasi-symmetry": ct.loglinear(MIGRANTS, "quasi-symmetry"),
    "gravity": ct.loglinear(MIGRANTS, "gravity", distance=DISTANCES),
    "inverse distance": ct.loglinear(MIGRANTS, "quasi-independence", weights=closeness),
    "Gil and Omaboe": ct.loglinear(MIGRANTS, fitted=GIL_AND_OMABOE, df=40),
}

print(ct.compare_models(fits, nested=False))
print(fits["gravity"].parameters())
