"""Regression on a million rows, and logistic regression refitted with 500 bootstrap weights."""

import time
from importlib.util import find_spec

import numpy as np

import crosstally as ct
from benchmarks import workloads
from benchmarks.harness import PeerMissing, Target, check_agreement, cpu_time, run_python

FAMILIES = {"binomial": "yb", "poisson": "yp"}
GAINS = {"cont": 3, "cat": 20}
KINDS = {"cont": "continuous", "cat": "categorical"}
SURVEY_MODELS = {"categorical": ("a", "b", "c"), "continuous": tuple(f"x{j}" for j in range(1, 10))}
SURVEY_GAINS = {"categorical": 100, "continuous": 8}
SURVEY_BY_R = {"categorical": (0.0874966025, 0.02532110), "continuous": (-0.3967798629, 0.00790326)}
"""The first slope and its error from R's svyglm, centred on the full-sample estimate with the divisor 499."""


def frame_and_formula(kind, family):
    import pandas as pd

    columns = workloads.glm(kind)
    predictors = [name for name in columns if name not in FAMILIES.values()]
    frame = pd.DataFrame(columns, copy=False).astype(dict.fromkeys(predictors if kind == "cat" else [], "category"))
    return frame, f"{FAMILIES[family]} ~ {' + '.join(predictors)}"


def ours(frame, formula, family):
    found = ct.glm(formula, frame, family).coefficients
    return found.estimate, found.se


def statsmodels(frame, formula, family):
    from statsmodels.formula import api

    fit = (api.logit if family == "binomial" else api.poisson)(formula, frame).fit(disp=False)
    return fit.params.to_numpy(), fit.bse.to_numpy()


def glum(frame, formula, family):
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(family=family, alpha=0, formula=formula, drop_first=True, robust=False)
    model.fit(frame, store_covariance_matrix=True)
    return np.append(model.intercept_, model.coef_), np.sqrt(np.diag(model.covariance_matrix_))


def _peak_memory(tool, kind, family):
    call = f"suite.{tool}(*suite.frame_and_formula({kind!r}, {family!r}), {family!r})"
    return run_python(f"from benchmarks.suites import regression as suite\n{call}").megabytes


def _million_rows(kind, family):
    arguments = *frame_and_formula(kind, family), family
    task = f"{'Logistic' if family == 'binomial' else 'Poisson'} regression, a million rows, {KINDS[kind]}"
    seconds, found = cpu_time(lambda: ours(*arguments), repeats=5)
    peers = {peer.__name__: cpu_time(lambda peer=peer: peer(*arguments), repeats=2) for peer in (statsmodels, glum)}
    check_agreement(task, found, peers["statsmodels"][1], 1e-6)
    check_agreement(task, found[1], peers["glum"][1][1], 1e-2)  # glum stops earlier, and estimates a dispersion.
    fastest = min(peers, key=lambda name: peers[name][0])
    yield Target(task, seconds, fastest, peers[fastest][0], GAINS[kind])
    memory = [_peak_memory(tool, kind, family) for tool in ("ours", "glum")]
    yield Target(f"{task}, memory", memory[0], "glum", memory[1], unit="MB")


def _replicates(frame, kind):
    import svy

    names, categorical = SURVEY_MODELS[kind], kind == "categorical"
    formula = "y ~ " + " + ".join(f"factor({name})" if categorical else name for name in names)
    design = ct.ReplicateDesign(weight="w", replicates="bw", kind="bootstrap", scale=1 / 499)
    seconds, fit = cpu_time(lambda: ct.glm(formula, frame, "binomial", design=design))
    task = f"Logistic regression, 500 bootstrap weights, {kind}"
    check_agreement(task, [fit.coefficients.estimate[1], fit.coefficients.se[1]], SURVEY_BY_R[kind], 1e-6)
    weights = svy.RepWeights(method="bootstrap", prefix="bw", n_reps=500)
    sample = svy.Sample(frame, svy.Design(wgt="w", rep_wgts=weights))
    terms = [svy.Cat(name) if categorical else name for name in names]
    start = time.process_time()
    peer = sample.glm.fit("y", x=terms, family="binomial", method="replication")
    peer_seconds = time.process_time() - start
    # svy centres and scales its replicates otherwise.
    check_agreement(task, fit.coefficients.se, [each.se for each in peer.coefs], 0.01)
    yield Target(task, seconds, "svy", peer_seconds, SURVEY_GAINS[kind])


def run():
    for peer in ("statsmodels", "glum", "svy"):
        if not find_spec(peer):
            raise PeerMissing(peer)
    for kind in KINDS:
        for family in FAMILIES:
            yield from _million_rows(kind, family)
    frame = workloads.survey_frame()
    for kind in SURVEY_MODELS:
        yield from _replicates(frame, kind)
