"""Measure the size of the default tests and the coverage of the default intervals: python -m calibration [FAMILY ...]

Prints every scenario, and rewrites those families' tables in docs/validation/calibration.md. The exit status is 1 if a
method errs too often without a caution, or cautions too often on ample data.
"""

import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

import crosstally as ct
from calibration import page
from calibration.families import FAMILIES
from calibration.harness import measure

PAGE = Path(__file__).parents[1] / "docs" / "validation" / "calibration.md"


def line(rates):
    figures = f"{rates.errors:6.1%} {rates.cautions:8.0%} {rates.silent:6.1%} {rates.samples or 'exact':>7}"
    return f"{figures}  {rates.check.name}; {rates.scenario.kind}: {rates.scenario.label}"


def run(name, path):
    """Measure a family and write its table. Returns its failures."""
    family, rates, start = import_module(f"calibration.families.{name}"), [], time.process_time()
    title = family.__doc__.partition("\n")[0].rstrip(".")
    print(f"{title}\nerrors cautions silent samples")
    for scenario in family.scenarios():
        found = measure(scenario)
        print(*map(line, found), sep="\n", flush=True)
        rates += found
    print(f"{name}: {len(rates)} rates in {time.process_time() - start:.0f} s of CPU\n")
    text = page.with_section(path.read_text(encoding="utf-8"), page.section(title, rates))
    path.write_text(text, encoding="utf-8")
    return [each for each in rates if each.failure]


def main(chosen, path=PAGE):
    if set(chosen) - set(FAMILIES):
        return f"the families are {', '.join(FAMILIES)}"
    with warnings.catch_warnings(action="ignore", category=ct.CrosstallyWarning):
        failures = [each for name in chosen or FAMILIES for each in run(name, path)]
    for each in failures:
        print(f"FAILS {line(each)}: {each.failure}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
