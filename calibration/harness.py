"""From a scenario to its rates of error, and the verdict on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from calibration.checks import Check
from calibration.sources import Enumerated, Samples, Stacks

KINDS = ("ample", "small", "sparse", "unbalanced", "clustered")
MOST_CAUTIONS_ON_AMPLE_DATA = 0.25
_MOST_BATCHES = 8
# In standard errors: a rate this far under its limit passes at once, and one this far over it fails.
_CLEAR_PASS, _CLEAR_FAILURE = 1.0, 2.5


@dataclass(frozen=True)
class Scenario:
    """A population and a way to sample it, of one of the `KINDS`, with the checks that apply to it."""

    kind: str
    label: str
    source: Enumerated | Stacks | Samples
    checks: Sequence[Check]


@dataclass(frozen=True)
class Rates:
    """The shares of samples with an error, with a caution, and with an error but no caution."""

    scenario: Scenario
    check: Check
    errors: float
    cautions: float
    silent: float
    samples: int | None

    @property
    def failure(self):
        if self.silent > self.check.limit:
            return "too many errors without a caution"
        if self.scenario.kind == "ample" and self.cautions > MOST_CAUTIONS_ON_AMPLE_DATA and not self.check.irregular:
            return "too many cautions on ample data"
        return None

    @property
    def is_clear(self):
        """Whether the rate is far enough from its limit that more samples would hardly change the verdict."""
        if self.samples is None:
            return True
        limit = self.check.limit
        return not -_CLEAR_PASS < (self.silent - limit) / np.sqrt(limit * (1 - limit) / self.samples) < _CLEAR_FAILURE


def measure(scenario):
    """The rates of each check. Batches are added for a check until its verdict is clear."""
    generator = np.random.default_rng(crc32(scenario.label.encode()))
    source, checks = scenario.source, scenario.checks
    totals, found, open_checks = np.zeros((len(checks), 3)), {}, list(range(len(checks)))
    for batches in range(1, _MOST_BATCHES + 1):
        totals[open_checks] += source.rates([checks[k] for k in open_checks], generator)
        for k in open_checks:
            found[k] = Rates(scenario, checks[k], *(totals[k] / batches), source.batch and source.batch * batches)
        open_checks = [k for k in open_checks if not found[k].is_clear]
        if not open_checks:
            break
    return list(found.values())
