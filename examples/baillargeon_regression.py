"""The four data sets of chapter 4 of Baillargeon (2013), on generalised linear models.

The typing errors are fictitious. The chapter prints no fitted number; the flights' odds ratios are in its section 3.2.
"""

import crosstally as ct

TYPING = {
    "errors": [1, 4, 1, 7, 3, 1, 3, 5, 1, 8],
    "words": [102, 242, 97, 299, 210, 107, 198, 261, 100, 310],
    "author": ["A", "B", "A", "C", "B", "A", "B", "C", "A", "C"],
}
TEA = {"type": ["english", "ordinary"], "good": [3, 1], "cups": [4, 4]}
CITIES = ["Los Angeles", "Phoenix", "San Diego", "San Francisco", "Seattle"]
FLIGHTS = {
    "airline": ["Alaska"] * 5 + ["America West"] * 5,
    "city": CITIES * 2,
    "late": [62, 12, 20, 102, 305, 117, 415, 65, 129, 61],
    "flights": [559, 233, 232, 605, 2146, 811, 5255, 448, 449, 262],
}
ACCIDENTS = {"sex": ["female", "male"], "accidents": [175, 320], "thousand_years": [17.3, 21.4]}


def typing_errors():
    """Poisson regression: coding a factor, the steps of the fit, the link, and a linear model of the logarithm."""
    both = ct.glm("errors ~ words + author", TYPING, "poisson", reference={"author": "C"})
    print(both, both.test("author"), sep="\n\n", end="\n\n")
    simple = ct.glm("errors ~ words", TYPING, "poisson")
    print(
        simple.step([-1, 0.01]), simple.compare_links(), simple.predict({"words": [100, 250]}), sep="\n\n", end="\n\n"
    )
    linear = ct.glm("log(errors) ~ words", TYPING, "gaussian")
    print(linear.predict({"words": [100, 250]}, retransform="smearing"), end="\n\n")


def tea():
    """Eight cups: the three intervals differ when the sample is this small."""
    fit = ct.glm("good ~ type", TEA, trials="cups", reference={"type": "ordinary"})
    for method in ("wald", "profile", "score"):
        print(fit.ratios(method), end="\n\n")


def flights():
    """Simpson's paradox: Alaska is late more often overall, and less often in every city."""
    options = {"trials": "flights", "reference": {"airline": "America West"}}
    marginal, common, by_city = (
        ct.glm(f"late ~ {terms}", FLIGHTS, **options) for terms in ("airline", "airline + city", "airline * city")
    )
    print(marginal.ratios(), common.ratios(), common.goodness_of_fit(), sep="\n\n", end="\n\n")
    print(ct.compare_models(marginal, common, by_city), end="\n\n")
    print(ct.glm("late ~ city + city:airline", FLIGHTS, **options).ratios(), end="\n\n")


def accidents():
    """Rates: the years at risk enter as an exposure."""
    fit = ct.glm("accidents ~ sex", ACCIDENTS, "poisson", exposure="thousand_years")
    print(fit.ratios("profile"), fit.predict({"sex": ["female", "male"], "thousand_years": [1, 1]}), sep="\n\n")


if __name__ == "__main__":
    typing_errors()
    tea()
    flights()
    accidents()
