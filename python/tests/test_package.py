"""The functions of the package, and how their results show."""

import base64
import doctest
import json
import math
import os
import re
import signal
import subprocess
import tempfile

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

import sme
from support import CASES, ROOT

LINE = "noise a, y ~ rows(A, b)\nf(x) = (dot(a, x) - y)^2/2\nstart x = x0"


def shown(result):
    return DisplayFormatter().format(result)[0]


def test_a_result_is_the_commands(command):
    result = sme.derive("msgd", set={"mu": 0.5}, at={"x": np.array([1.0, 2]), "t": 1}, problem="bowl")
    arguments = [command, "derive", "msgd", "--set", "mu=0.5", "--at", "x=[1,2]; t=1", "--problem", "bowl", "--format"]
    printed = {kind: subprocess.check_output(arguments + [kind], text=True) for kind in ["json", "text", "latex"]}
    assert (result.json, str(result) + "\n", result.latex) == (json.loads(printed["json"]), printed["text"], printed["latex"])
    assert result.states == ["v", "x"] and result.at.drift["0"] == result["at"]["drift"]["0"]
    assert r"\begin{aligned}" in shown(result)["text/markdown"] and shown(result)["text/latex"].startswith("$$\n\\begin{aligned}\ndV")


def test_unknown_keys_are_kept_and_null_is_nan():
    point = sme._results.Course({"paths": 2, "mean": [1, None], "later": {"a": 1}})
    assert point["later"] == {"a": 1} and point.mean[0] == 1 and math.isnan(point.mean[1])


def test_check_points_at_the_slip():
    assert sme.check("sgd", CASES / "claims" / "sgd.paper.sme")
    result = sme.check("sgd", CASES / "claims" / "sgd.sign-slip.sme")
    assert not result and result.holds_to_order == 1 and "wrong sign" in result.differences[0].hints[0]
    assert "wrong sign" in shown(result)["text/html"]


@pytest.mark.parametrize("call", [
    lambda: sme.verify("sgd", problem="additive"),
    lambda: sme.simulate("sgd", time=1, paths=1e3),
    lambda: sme.simulate(["sgd", "msgd"], time=1, paths=100, only="algorithm"),
    lambda: sme.analyze("msgd", problem="additive"),
    lambda: sme.analyze(["msgd", "snag"], problem="additive", sweep="mu=0.1:2:5"),
])
def test_tables_and_plots_show(call):
    page = shown(call())["text/html"]
    assert "<table>" in page and tempfile.gettempdir() not in page
    assert base64.b64decode(re.search(r'<img alt="plot" src="data:image/svg\+xml;base64,([^"]+)"', page)[1]).startswith(b"<svg")


def test_results_are_typed(tmp_path):
    verified = sme.verify("sgd", problem="additive", order=[1, 2], eta=np.array([0.1, 0.05, 0.025, 0.0125]), budget=20)
    assert [(o.order, o.verdict, o.points[0].eta) for o in verified.orders] == [(1, "confirmed", 0.1), (2, "confirmed", 0.1)]
    assert sme.verify("sgd", problem="additive", claim=CASES / "claims" / "sgd.sign-slip.sme").orders[0].verdict == "refuted"
    both = sme.simulate(["sgd", "gd"], time=1, paths=100, only="algorithm", plot=tmp_path / "a.pdf")
    assert [(s.rule, s.equation, len(s.algorithm.mean) - len(s.times)) for s in both] == [("sgd", None, 0), ("gd", None, 0)]
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF") and "built-in problem" in both.notes[0]
    rates = sme.analyze("gd", problem="f(x) = x[0]^2; start x = [1]", eta=0.1)
    assert rates.stable and rates.discrete.descent_rate == pytest.approx(-20 * math.log(0.8))


def test_errors_have_their_place_and_hint():
    with pytest.raises(sme.Error) as caught:
        sme.derive("x' = x - eta*gard(f, x)\nz = q")
    error = caught.value
    assert (error.file, error.line, error.column, error.hint) == ("rule", 1, 14, "did you mean grad?")
    assert error.complaints[1].line == 2 and "^\nhint: did you mean grad?" in str(error)
    with pytest.raises(sme.Error, match="neither a file nor") as caught:
        sme.derive("--help")
    assert caught.value.line is None
    with pytest.raises(sme.Error, match="unknown flag: --odrer"):
        sme.derive("sgd", odrer=1)
    with pytest.raises(sme.NoEquation, match="third cumulant") as caught:
        sme.derive("sgd", order=3)
    assert caught.value.json["max_order"] == 2


@pytest.mark.parametrize("rows, columns", [(50, 3), (1, 3), (4, 1), (20_000, 10)])
def test_arrays_are_tables(rows, columns):
    random = np.random.default_rng(0)
    A, b, x0 = random.normal(size=(rows, columns)).round(3), random.normal(size=rows).astype(np.float32), np.arange(columns)
    result = sme.derive("sgd", order=1, problem=sme.Problem(LINE, A=A, b=b, x0=x0), at="t=0")
    assert result.at.drift["0"] == pytest.approx(-A.T @ (A @ x0 - b) / rows, rel=1e-11) and not result.notes


def test_errors_of_a_problem_keep_its_lines():
    with pytest.raises(sme.Error, match="^problem:2:8: unknown function dott") as caught:
        sme.derive("sgd", problem=sme.Problem("start x = a\nf(x) = dott(a, x)", a=[1, 2]))
    assert (caught.value.line, caught.value.column) == (2, 8)
    for table in [[1, math.nan], [[1], [2, 3]], [], np.ones((2, 2, 2)), ["1"], 3, [1j]]:
        with pytest.raises(sme.Error, match="the table A"):
            sme.Problem(LINE, A=table)


def test_a_long_call_shows_progress_and_can_be_interrupted():
    shares = []

    def interrupt(share):
        shares.append(share)
        os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        sme.simulate("sgd", paths=1e6, only="algorithm", progress=interrupt)
    result = caught.value.result
    assert 0 < shares[0] < 1 and result.stopped and 0 < result.algorithm.paths < 1e6
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


def test_the_bar_is_drawn_and_wiped(capsys, monkeypatch):
    clock = iter(range(1000))
    monkeypatch.setattr(sme._command, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    sme.simulate("sgd", time=1)
    assert re.search(r"\r\[#{30}\] +\d+ s; interrupt to stop\r +\r$", capsys.readouterr().err)


def test_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"(?ms)^```pycon\n(.*?)^```$", (ROOT / "docs" / "python.md").read_text()))
    test = doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert failed == 0 < attempted
