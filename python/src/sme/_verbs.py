"""The command's verbs as functions. A keyword is the flag of that name, and so is any further one."""

import os
import tempfile
from pathlib import Path
from typing import Any, Callable, Literal, Mapping, Optional, Sequence, TypeVar, Union, overload

from ._command import Interrupted, Output, Progress, run
from ._inputs import Problem, Source, flags, in_own_lines, point, spell
from ._results import Analysis, Check, Equation, Generated, Result, Several, Simulation, Verification

R = TypeVar("R", bound=Result)
AnyProblem = Union[Source, Problem, None]
Values = Optional[Mapping[str, float]]


def call(
    verb: str, sources: Sequence[Source], make: Callable[[Output], R], problem: AnyProblem, options: dict[str, Any],
    progress: Progress = False, pictured: bool = False,
) -> R:
    """Runs a verb, and makes its result. A pictured one is shown by its report."""
    with tempfile.TemporaryDirectory(prefix="sme") as folder:
        text = problem.write(Path(folder)) if isinstance(problem, Problem) else problem
        if pictured:
            options = {**options, "report": options.get("report") or Path(folder, "report.html")}
        output = run([verb, *flags({**options, "problem": text, "format": "json"}), "--", *map(spell, sources)], progress)
        output.notes = [note for note in output.notes if Path(folder).name not in note]
        failure = output.failure()
        if pictured and failure is None:
            output.formats["html"] = Path(options["report"]).read_text(encoding="utf-8")
    if output.interrupted:
        interrupted = Interrupted()
        interrupted.result = make(output) if failure is None else None
        raise interrupted
    if failure is not None:
        raise in_own_lines(failure) if isinstance(problem, Problem) and output.error else failure
    return make(output)


def derive(
    rule: Source, *, problem: AnyProblem = None, set: Values = None, order: Optional[int] = None,
    at: Union[str, Mapping[str, Any], None] = None, steps: bool = False, **more: Any,
) -> Equation:
    """Returns the modified equation of a rule, and with at its coefficients at a point. Raises NoEquation if there is none."""
    return call("derive", [rule], Equation, problem, dict(more, set=set, order=order, at=point(at), steps=steps))


def check(
    rule: Source, claim: Source, *, problem: AnyProblem = None, set: Values = None, order: Optional[int] = None, **more: Any,
) -> Check:
    """Checks a hand derivation. The result is true if the claim holds."""
    return call("check", [rule, claim], Check, problem, dict(more, set=set, order=order))


def verify(
    rule: Source, *, problem: AnyProblem = None, set: Values = None, order: Union[int, Sequence[int], None] = None,
    claim: Optional[Source] = None, eta: Optional[Sequence[float]] = None, time: Optional[float] = None, paths: Optional[float] = None,
    budget: Union[float, str, None] = None, seed: Optional[int] = None, progress: Progress = True, **more: Any,
) -> Verification:
    """Measures the weak error of the equation, and judges its order. A budget is in seconds."""
    if budget is not None and not isinstance(budget, str):
        budget = f"{budget:f}s"
    options = dict(more, set=set, order=order, claim=claim, eta=eta, time=time, paths=paths, budget=budget, seed=seed)
    return call("verify", [rule], Verification, problem, options, progress, pictured=True)


@overload
def simulate(rule: Source, **options: Any) -> Simulation: ...
@overload
def simulate(rule: list[Source], **options: Any) -> Several[Simulation]: ...


def simulate(rule: Union[Source, list[Source]], **options: Any) -> Result:
    """Runs the algorithm and its equation side by side, for a rule or a list of them.

    Options include problem, set, order, eta, time, test, paths, seed, only, plot and progress.
    """
    return for_each("simulate", rule, Simulation, options)


@overload
def analyze(rule: Source, **options: Any) -> Analysis: ...
@overload
def analyze(rule: list[Source], **options: Any) -> Several[Analysis]: ...


def analyze(rule: Union[Source, list[Source]], **options: Any) -> Result:
    """Reports rates, noise floor and stability, for a rule or a list of them.

    Options include problem, set, order, eta, time, optimize, sweep and plot.
    """
    return for_each("analyze", rule, Analysis, options)


def for_each(verb: str, rule: Union[Source, Sequence[Source]], kind: type[R], options: dict[str, Any]) -> Result:
    problem, progress = options.pop("problem", None), options.pop("progress", True)
    if isinstance(rule, (str, os.PathLike)):
        return call(verb, [rule], kind, problem, options, progress, pictured=True)
    return call(verb, rule, lambda output: Several(output, kind), problem, options, progress, pictured=True)


def gen(
    rule: Source, output: Optional[Source] = None, *, lang: Literal["torch", "go"] = "torch", problem: AnyProblem = None,
    set: Values = None, order: Optional[int] = None, **more: Any,
) -> Generated:
    """Generates a module for PyTorch or a Go package, and writes it to output if that is given."""
    with tempfile.TemporaryDirectory(prefix="sme") as folder:
        path = Path(output) if output is not None else Path(folder, "model.py" if lang == "torch" else "model")
        options = dict(more, set=set, order=order, lang=lang, output=path)
        return call("gen", [rule], lambda said: Generated(said, path.parent if lang == "torch" else path), problem, options)
