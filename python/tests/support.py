"""What the tests share. The problems are written again by hand, so that they owe nothing to the generator."""

import itertools
import json
import math
from pathlib import Path

import torch
from torch.nn.functional import softplus

import sme

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "testdata" / "cases"


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def cases(name):
    return json.loads((CASES / name).read_text())


def catalogue():
    """Returns the text of each built-in rule by its name."""
    return {path.stem: path.read_text() for path in sorted((ROOT / "derive" / "catalog" / "rules").glob("*/*.sme"))}


def assert_near(got, want, tolerance, what=""):
    got, want = got.reshape(-1), tensor(want).reshape(-1) if isinstance(want, list) else want.reshape(-1)
    assert got.shape == want.shape and ((got - want).abs() <= tolerance * (1 + want.abs())).all(), f"{what}: got {got}, want {want}"


def finite_sum(one, *tables):
    """Returns the loss and the rows of a problem, given one sample's value at x."""
    tables = [tensor(table) for table in tables]
    return lambda x, rows: one(x, *(table[rows].to(x) for table in tables)).mean(0), len(tables[0])


def bowl(weights, a, c):
    return finite_sum(lambda x, a, c: softplus(a @ x) + (x - c) ** 2 @ x.new_tensor(weights) / 2, a, c)


def layer(inputs, outputs, ridge):
    return finite_sum(lambda x, a, y: (torch.tanh(a @ x.reshape(2, 3).T) - y).square().sum(-1) / 2 + ridge * x @ x, inputs, outputs)


def game(x, c):
    return torch.stack([c * x[1] + x[0] ** 3 / 3, -c * x[0] + x[1] / 2 + x[0] * x[1] ** 2 / c], -1)


def quartic(x, g):
    return x[0] ** 4 / 4 + x[1] ** 2 + x[0] * x[1] ** 3 / 6 + g[:, 0] * (x[0] + x[0] * x[1] / 2) + g[:, 1] * (x[1] + x[0] ** 2 / 4)


# These six values have the first five moments of a standard normal.
NORMAL = [-math.sqrt(3), 0, 0, 0, 0, math.sqrt(3)]
GAUSSIAN = list(itertools.product(NORMAL, NORMAL))
H, Q = tensor([[1, 0.3], [0.3, 0.5]]), tensor([[0.6, -0.8], [0.8, 0.6]])
INPUTS, OUTPUTS = [[1, 0.5, -0.3], [-0.4, 1.2, 0.8], [0.3, -0.9, 0.6], [0.7, 0.2, 1]], [[0.4, -0.2], [-0.7, 0.5], [0.9, 0.1], [-0.3, -0.6]]
BOWL = bowl([2, 0.5], [[1, 0.5], [-0.5, 1], [0.8, -0.4]], [[0.2, 0.3], [-0.1, 0], [0.3, -0.3]])

PROBLEMS = {
    "bowl": BOWL,
    "bowl-sphere": BOWL,
    "bowl-simplex": bowl([2, 0.5, 1], [[1, 0.5, -0.3], [-0.5, 1, 0.2], [0.8, -0.4, 0.6]],
                         [[0.2, 0.3, 0.9], [-0.1, 0, 0.4], [0.3, -0.3, 1]]),
    "skewed": finite_sum(lambda x, a, y: (a @ x - y) ** 2 / 2 + (a @ x) ** 4 / 12 + y * torch.sin(x[0] * x[1]) / 4,
                         [[1, 0.5], [-0.4, 1.2], [0.3, -0.9]], [0.7, -0.2, 1.5]),
    "game": finite_sum(game, [0.5, 1, 2.5]),
    "pca": finite_sum(lambda x, a: (a @ x)[:, None] * a, [[1.2, 0.5], [-0.4, 0.7], [0.9, 1.1]]),
    "lotka-volterra": (lambda x, rows: torch.stack([x[0] * (2 - x[1]), x[1] * (x[0] - 1)]), 1),
    "gaussian": finite_sum(quartic, GAUSSIAN),
    "additive": finite_sum(lambda x, g: ((x - g) @ H * (x - g)).sum(-1) / 2, GAUSSIAN),
    "multiplicative": finite_sum(lambda x, g: (tensor([1, 0.25]) + g) @ (x @ Q) ** 2 / 2, GAUSSIAN),
    "pair": finite_sum(lambda x, a, y: (a @ x - y) ** 2 / 2 + y * torch.sin(x[0] * x[1]) / 4 + (x @ x) ** 2 / 10,
                       [[1, 0.4], [-0.3, 1.1]], [0.9, -1.4]),
    "layer": layer(INPUTS[:3], OUTPUTS[:3], 1 / 5),
    "built-in layer": layer(INPUTS, OUTPUTS, 1 / 4),
}


def network(module, rows=256, inputs=20, width=48, dtype=torch.float32):
    """Returns the loss, the rows and the first point of a network with a few thousand weights, through a module's adapter."""
    torch.manual_seed(0)
    layers = torch.nn.Linear(inputs, width), torch.nn.Tanh(), torch.nn.Linear(width, width), torch.nn.Tanh(), torch.nn.Linear(width, 1)
    data = torch.randn(rows, inputs, dtype=dtype)
    return module.adapt(torch.nn.Sequential(*layers).to(dtype), torch.nn.MSELoss(), (data, data[:, :1].sin()))


def load(rule, **options):
    return sme.gen(rule, **options).load()


def place(module, problem, **options):
    """Returns a module's model on one of the problems."""
    shape = {"shape": (2, 3)} if module.ALGORITHM[module.MAIN] == "mn" else {}
    return module.Model(*PROBLEMS[problem], **shape, **options)
