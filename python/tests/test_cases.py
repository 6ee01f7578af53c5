"""The module against the reference cases, which come from running the rules."""

import re
from fractions import Fraction
from pathlib import Path

import pytest
import torch

from support import CASES, assert_near, cases, load, place, tensor

ROWS = [row for name in ["coefficients.json", "memory.json", "matrices.json"] for row in cases(name) if "drift" in row]


def series(coefficients, eta):
    return sum(tensor(value) * eta ** float(Fraction(power)) for power, value in coefficients.items())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{Path(row['rule']).stem}-{Path(row['problem']).stem}-{row['order']}")
def test_coefficients(row):
    module = load(CASES / row["rule"], order=row["order"])
    at = {name: tensor(list(map(float, re.findall(r"[-\d.e]+", text)))) for name, text in re.findall(r"(\w+)=([^;]+)", row["at"])}
    y, t = torch.cat([at[name] for name in module.EQUATION]), float(at.get("t", 0))
    tolerance = row.get("tolerance", 1e-11)
    for k in range(len(row["drift"]) + len(row["diffusion"])):  # as many step sizes as powers, so that each is pinned down
        eta = 0.25 / (k + 1)
        model = place(module, Path(row["problem"]).stem, eta=eta)
        model.averaged_steps = 1 << 21  # so that an estimate of a covariance is as good as the row
        assert_near(model.drift(y, t), series(row["drift"], eta), tolerance, "drift")
        assert_near(model.diffusion(y, t), series(row["diffusion"], eta) + torch.zeros(len(y), len(y)), tolerance, "diffusion")
        if "shift" in row and list(module.EQUATION) == ["x"]:
            assert_near((model.start(y)[1] - y) / eta, row["shift"], tolerance, "shift")
