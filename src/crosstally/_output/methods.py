"""The methods paragraph: a sentence for each method that a result used, with its references."""

import re
import tomllib
from functools import cache
from importlib.resources import files

from crosstally._core.display import Displayable, parts
from crosstally._core.estimate import Estimate
from crosstally._core.formatting import confidence, count, listing, plural
from crosstally._core.result import Result
from crosstally._core.significance import TestResult
from crosstally._core.table import Table

_QUOTED = re.compile(r'"[^"]*"')
_SURNAME = re.compile(
    r"\w+'s? |\w+(-| and )[A-Z]|(Wald|Poisson|Bayes|Bayesian|Gaussian|Pearson|Spearman|Firth|Monte|Wilson|Dirichlet)\b"
    r"|[A-Z]\w*[A-Z\d]"
)


def methods_paragraph(result: Displayable) -> tuple[str, tuple[str, ...]]:
    """The paragraph, and the works that it cites in alphabetical order."""
    own = result._methods()
    found = [result] if own else list(parts(result))
    tables = [each for each in found if isinstance(each, Table)]
    sentences = [_table_sentences(table) for table in tables[:1]]
    sentences += [each._methods() or _result_sentence(each) for each in found if not isinstance(each, Table)]
    cited: dict[str, str] = {}
    split = (each for text in dict.fromkeys(sentences) for each in text.split("\n") if each)
    return " ".join(_with_citations(each, cited) for each in split), tuple(sorted(cited.values()))


def _with_citations(sentence: str, cited: dict[str, str]) -> str:
    """The sentence, ending with the works that it is the first to call for. The data's own names call for none."""
    words = _QUOTED.sub("", sentence)
    works = {w["cite"]: w["text"] for w in _works() if w["cite"] not in cited and re.search(w["when"], words)}
    cited |= works
    return f"{sentence.removesuffix('.')} ({'; '.join(works)})." if works else sentence


@cache
def _works() -> list[dict[str, str]]:
    return list(tomllib.loads(files(__package__).joinpath("references.toml").read_text(encoding="utf-8"))["work"])


def _table_sentences(table: Table) -> str:
    variables = listing(table.dims[len(table.by) :], most=20)
    within = f", within each level of {listing(table.by)}" if table.by else ""
    text = f"We tabulated {variables} for {plural(table.n, 'observation')}{within}"
    if table.n_missing:
        text += f", after leaving out {count(table.n_missing)} with a missing value"
    if table.study:
        text += f", in a {table.study} study"
    if table._survey:
        replicates = table._survey.replicates
        variances = plural(len(replicates.factors), "replicate weight") if replicates else "Taylor linearisation"
        df = plural(table._survey.df, "degree of freedom", "degrees of freedom")
        text += f".\nEstimates are weighted, and variances allow for the survey design through {variances}, on {df}"
    return f"{text}."


def _result_sentence(result: Displayable) -> str:
    if isinstance(result, TestResult):
        return _test_sentence(result)
    if isinstance(result, Estimate):
        measure, _, interval = result.title.rpartition(", ")
        if not interval.endswith(("interval", "intervals")):
            measure, interval = result.title, "confidence intervals" if result.axes else "confidence interval"
        its = "" if interval.endswith("s") else "its "
        return f"We estimated {_named(measure)}, with {its}{confidence(result.level)} {interval}."
    return f"We computed {_named(result.title)}." if isinstance(result, Result) else ""


def _test_sentence(test: TestResult) -> str:
    text = f"We used {_named(test.title)} for the hypothesis that {test.null}"
    if test.alternative != "two-sided":
        text += f", against the one-sided alternative ({test.alternative})"
    if test.has_note("exact-test-chosen"):
        text += ", since the expected counts did not meet Cochran's rule"
    if test.draws:
        text += f"; the p-value comes from {plural(test.draws, 'draw')}"
    return f"{text}."


def _named(title: str) -> str:
    """A title inside a sentence: `Fisher's exact test`, `the Wald test`, `the odds ratio`."""
    if re.match(r"(\w+(-| and ))*\w+'s? ", title):
        return title
    return f"the {title if _SURNAME.match(title) else title[:1].lower() + title[1:]}"
