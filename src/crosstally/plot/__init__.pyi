from ._agreement import agreement as agreement
from ._bars import bars as bars
from ._curves import curves as curves
from ._diagnostics import diagnostics as diagnostics
from ._forest import forest as forest
from ._heatmap import heatmap as heatmap
from ._mosaic import mosaic as mosaic
from ._posterior import posterior as posterior
