"""The tables of docs/validation/calibration.md."""

import re

from calibration.harness import KINDS


def section(title, rates):
    """A line for each method, with its worst scenario of each kind; then the scenarios that the lines cite."""
    kinds = [kind for kind in KINDS if any(each.scenario.kind == kind for each in rates)]
    lines = [
        f"| Method | {' | '.join(map(str.capitalize, kinds))} | Most silent |",
        f"|---|{'--:|' * (len(kinds) + 1)}",
    ]
    cited = {}

    def cell(found):
        if not found:
            return ""
        worst = max(found, key=lambda each: each.errors)
        number = cited.setdefault(worst.scenario.label, len(cited) + 1)
        return f"{100 * worst.errors:.1f} / {100 * worst.cautions:.0f} / {100 * worst.silent:.1f} ({number})"

    for name in dict.fromkeys(each.check.name for each in rates):
        own = [each for each in rates if each.check.name == name]
        cells = [cell([each for each in own if each.scenario.kind == kind]) for kind in kinds]
        highest = f"{100 * max(each.silent for each in own):.1f}{' **fails**' * any(each.failure for each in own)}"
        lines.append(f"| {name} | {' | '.join(cells)} | {highest} |")
    scenarios = len({each.scenario.label for each in rates})
    legend = " ".join(f"({number}) {label}." for label, number in cited.items())
    return "\n".join([f"### {title}", "", *lines, "", f"Of {scenarios} scenarios: {legend}", ""])


def with_section(text, new):
    """The page with this section in place of the one that has its heading, or else at the end."""
    old = re.compile(rf"^{re.escape(new.partition(chr(10))[0])}\n.*?(?=\n^#|\Z)", re.MULTILINE | re.DOTALL)
    return old.sub(lambda _: new, text) if old.search(text) else f"{text}\n{new}"
