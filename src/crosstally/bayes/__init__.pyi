from ._poisson.outliers import outlier_path as outlier_path
from ._poisson.poisson import poisson as poisson
from ._posterior import Posterior as Posterior
from ._prior import Prior as Prior
from ._tables.effects import odds_ratio as odds_ratio
from ._tables.effects import relative_risk as relative_risk
from ._tables.effects import risk_difference as risk_difference
from ._tables.table import table as table
