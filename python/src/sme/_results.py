"""The command's JSON documents as typed objects. docs/commands.md says what each key means."""

import base64
import functools
import html
import linecache
import math
import re
import typing
from pathlib import Path
from types import ModuleType
from typing import Any, Callable, Generic, Iterator, Optional, TypeVar, Union

from ._command import Error, Output


class Record:
    """A JSON object. Each annotated name is one of its keys, and is None if the key is left out or null.

    In a list of numbers, null is NaN. Every key, known or not, is in json and can be taken as record[key].
    """

    def __init__(self, json: dict[str, Any]) -> None:
        self.json = json
        for name, kind in keys(type(self)).items():
            setattr(self, name, convert(json.get(name), kind))

    def __getitem__(self, key: str) -> Any:
        return self.json[key]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.json})"


keys: Callable[[type], dict[str, Any]] = functools.lru_cache(maxsize=None)(typing.get_type_hints)


def convert(value: Any, kind: Any) -> Any:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Union:  # an Optional
        return None if value is None else convert(value, parts[0])
    if origin is list:
        return [convert(item, parts[0]) for item in value or []]
    if origin is dict:
        return {key: convert(item, parts[1]) for key, item in (value or {}).items()}
    if kind is float:
        return math.nan if value is None else float(value)
    return kind(value) if isinstance(kind, type) and issubclass(kind, Record) and value is not None else value


class Result(Record):
    """A verb's document. It prints as the command would, and notes has all that the command remarked."""

    def __init__(self, output: Output) -> None:
        super().__init__(output.document or {})
        self._formats, self._remarks = output.formats, output.notes
        self.notes: list[str] = output.notes + [note for note in self.json.get("notes") or [] if note not in output.notes]

    def __repr__(self) -> str:
        if "text" not in self._formats:
            return super().__repr__()
        return "".join(f"note: {note}\n" for note in self._remarks) + self._formats["text"].rstrip("\n")


class Pictured(Result):
    """A result that a notebook shows as its report: text, tables and plots."""

    def _repr_html_(self) -> Optional[str]:
        found = re.search(r"(?s)<main>(.*)</main>", self._formats.get("html", ""))
        if found is None:
            return None

        def as_image(svg: "re.Match[str]") -> str:  # a notebook that is not trusted drops an inline one
            return f'<img alt="plot" src="data:image/svg+xml;base64,{base64.b64encode(svg[0].encode()).decode()}">'

        body = re.sub(r"<(/?)h([12])>", lambda tag: f"<{tag[1]}h{int(tag[2]) + 2}>", re.sub(r"(?s)<svg.*?</svg>", as_image, found[1]))
        remarks = "".join(f"<p>note: {html.escape(note)}</p>" for note in self._remarks)
        return f'<div class="tex2jax_ignore mathjax_ignore">{remarks}{body}</div>'


# Formulas in the syntax of claims: by power of η, then by state or pair of states.
Formulas = dict[str, dict[str, str]]


class Coefficients(Record):
    """Numbers at a point, by power of η, with the states flattened."""

    drift: dict[str, list[float]]
    diffusion: dict[str, list[list[float]]]
    start: dict[str, list[float]]


class Equation(Result):
    rule: str
    problem: Optional[str]
    order: int
    states: list[str]
    drift: Formulas
    diffusion: Formulas
    modified_loss: Formulas
    start: Formulas
    assumptions: list[str]
    at: Optional[Coefficients]

    @property
    def latex(self) -> str:
        """A fragment for a paper, which needs only amsmath."""
        return self._formats["latex"]

    def _repr_markdown_(self) -> str:
        return "".join("    note: " + note.replace("\n", " ") + "\n\n" for note in self._remarks) + self._formats["markdown"]

    def _repr_latex_(self) -> str:
        return "\n".join(re.findall(r"(?ms)^\$\$$.*?^\$\$$", self._formats["markdown"]))


class Difference(Record):
    where: str
    power: str
    line: Optional[int]
    claimed: str
    derived: str
    difference: str
    hints: list[str]


class Check(Result):
    holds: bool
    order: int
    holds_to_order: int
    method: str
    differences: list[Difference]

    def __bool__(self) -> bool:
        return self.holds

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Point(Record):
    """The weak error at one step size."""

    eta: float
    steps: int
    discrete: float
    continuous: float
    error: float
    stderr: float
    paths: int


class Order(Record):
    """The judgement of one order: confirmed, refuted or inconclusive."""

    order: int
    method: str
    verdict: str
    test: str
    slope: Optional[float]
    slope_interval: list[float]
    points: list[Point]


class Verification(Pictured):
    rule: str
    problem: str
    time: float
    orders: list[Order]
    stopped: Optional[str]


class Course(Record):
    """The test function at each time."""

    paths: int
    mean: list[float]
    stderr: list[float]
    q25: list[float]
    median: list[float]
    q75: list[float]
    non_finite: list[int]


class Simulation(Pictured):
    rule: str
    problem: str
    test: str
    eta: float
    order: Optional[int]
    times: list[float]
    algorithm: Optional[Course]
    equation: Optional[Course]
    stopped: Optional[str]


class Rates(Record):
    descent_rate: Optional[float]
    stationary_loss: Optional[float]
    frequency: Optional[float]
    stable: Optional[bool]
    eigenvalues: list[list[float]]
    stationary_covariance: list[list[float]]
    critical_eta: Optional[float]
    optimum: dict[str, float]
    reasons: dict[str, str]


class Analysis(Pictured, Rates):
    """The rates of the equation; those of the algorithm are under discrete."""

    rule: str
    problem: str
    eta: float
    order: int
    discrete: Optional[Rates]


R = TypeVar("R", bound=Result)


class Several(Pictured, Generic[R]):
    """The results of several rules, which are shown together."""

    def __init__(self, output: Output, kind: type[R]) -> None:
        super().__init__(output)
        self.rules = [kind(Output(document)) for document in self.json.get("rules", [self.json])]

    def __iter__(self) -> Iterator[R]:
        return iter(self.rules)

    def __len__(self) -> int:
        return len(self.rules)


class Generated(Result):
    """Generated code. sources has the text of each file."""

    package: str
    order: int
    files: list[str]

    def __init__(self, output: Output, folder: Path) -> None:
        super().__init__(output)
        self.sources = {name: (folder / name).read_text(encoding="utf-8") for name in self.files}

    def __repr__(self) -> str:
        return "".join(f"note: {note}\n" for note in self.notes) + f"Generated({', '.join(self.files)}; order {self.order})"

    def load(self) -> ModuleType:
        """Returns a module for PyTorch, imported."""
        name, source = next(iter(self.sources.items()))
        if not name.endswith(".py"):
            raise Error("only a module for PyTorch can be loaded")
        module, shown = ModuleType(self.package), f"<sme {name} {hash(source) % 16 ** 6:06x}>"
        linecache.cache[shown] = len(source), None, source.splitlines(keepends=True), shown  # for tracebacks
        exec(compile(source, shown, "exec"), vars(module))
        return module
