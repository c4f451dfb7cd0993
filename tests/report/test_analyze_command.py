import subprocess
import sys

import pytest

import crosstally as ct


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "data.csv"
    rows = (f"{i},{['no', 'yes'][i % 2]},{['no', 'yes'][i % 3 == 0]},same,{i % 4},{i / 8},{1 - i}" for i in range(600))
    path.write_text("\n".join(["id,smoker,ill,constant,n,weight,negative", *rows]))
    return path


def test_json_has_the_promised_keys(cli):
    found = cli("analyze", "example:titanic", "sex", "survived", "--format", "json").json
    assert found["schema"] == 1
    assert found["table"]["dims"] == ["sex", "survived"]
    assert found["table"]["levels"] == [["female", "male"], ["no", "yes"]]
    assert found["table"]["counts"] == [[126, 344], [1364, 367]]
    test = ct.independence_test(found["table"]["counts"])
    for key in ("method", "statistic", "df", "df_denominator", "pvalue"):
        assert found["headline"][key] == getattr(test, key)
    assert found["notes"] == []


def test_json_stays_strict_with_an_infinite_estimate(cli):
    assert cli("analyze", "--counts", "5,0;2,7", "--format", "json").json["effect"]["estimate"] == "inf"


def test_options_reach_the_methods(cli):
    found = cli("analyze", "--counts", "20,2;16,6;9,13", "--scores", "row=0,1,10", "--format", "json").json
    assert found["results"]["trend"]["pvalue"] == ct.trend_test([[20, 2], [16, 6], [9, 13]], scores=[0, 1, 10]).pvalue
    found = cli("analyze", "--counts", "315,108,101,32", "--distribution", "9:3:3:1", "--format", "json").json
    assert found["headline"]["statistic"] == pytest.approx(0.470024, abs=1e-6)


def test_long_form_is_paired_without_being_told(cli, tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("id,wave,answer\n1,1,no\n1,2,yes\n2,1,yes\n2,2,yes\n3,1,no\n3,2,no\n")
    found = cli("analyze", path, "answer", "--subject", "id", "--occasion", "wave", "--format", "json").json
    assert found["method"] == "paired"


def test_bayes_adds_the_posterior_and_states_its_prior(cli):
    found = cli("analyze", "--counts", "2,15;10,3", "--prior", "jeffreys", "--format", "json").json
    posterior = ct.bayes.odds_ratio([[2, 15], [10, 3]], prior=0.5)
    assert found["results"]["bayes"]["posterior"]["median"] == posterior.median
    assert "uniform" in cli("analyze", "--counts", "50,10,3;8,60,12;4,5,40", "--paired", "--bayes").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["smokr", "ill"], 'did you mean "smoker"'),
        (["smoker", "constant"], "one level"),
        (["smoker", "id"], "--max-levels"),
        (["smoker", "ill", "--count", "weight"], "weights"),
        (["smoker", "ill", "--count", "negative"], "negative"),
        (["smoker", "ill", "--count", "constant"], "same"),
        (["smoker", "ill", "n"], "--by"),
        (["n", "--distribution", "a,b"], "list of numbers"),
    ],
)
def test_bad_input_has_status_2_and_names_its_cause(cli, data, arguments, message):
    run = cli("analyze", data, *arguments)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_text_report_loads_nothing_heavy(data):
    code = "import sys; from crosstally._cli import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, "analyze", data, "smoker", "ill"], capture_output=True, text=True)
    assert run.returncode == 0
    assert not {"scipy.stats", "pandas", "matplotlib", "formulaic"} & set(run.stdout.split())
