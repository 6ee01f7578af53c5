"""The module against the Go package, which the tests of codegen hold against the vm."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import sme
from support import ROOT, assert_near, catalogue, load, place, tensor

# The language's functions of one argument, from their table.
FUNCTIONS = re.findall(r'\{Name: "(\w+)",.* Unary:', (ROOT / "internal" / "formula" / "functions.go").read_text())

# Rules that reach the corners of code generation.
AWKWARD = {
    "functions": "u = 1 + x^2/5 + grad(f[i], x)^2/50; x -= eta*(" + " + ".join(f"{name}(u)" for name in FUNCTIONS) + ")/50",
    "extremes": "x -= eta*pi*exp(-t)*(clip(grad(f[i], x), -0.3, 0.3) + min(1, 1/k) + 2^x + 2^(1/3) + max(x, norm(x)/2))",
    "operations": "noise z ~ normal; g = grad(f[i], x); M = outer(g, x) + transpose(outer(x, x^2)*diag(x)) + I\n"
                  "x -= eta*(M*g/trace(M) + diag(M)*dot(g, x)/norm(x) + sum(x)*E(tanh(g)) + z + cov(g, g)*x/10 + dot(g, 0*x + 1))/50",
    "delays": "param tau = 2; state x; state scalar s; s += eta*(norm(x) - past(s, 1)); x -= eta*past(s, 3)*grad(f[i], past(x, tau))",
    "shuffled-implicit": "shuffle n; x' = x - eta*(grad(f[i], x') + grad(f[j], x)/n)",
    "shuffled-delayed": "shuffle n; noise z ~ normal; x -= eta*(grad(f[i], past(x, 2)) + z)",
    "copies": "param H = 2, M = 3; noise z ~ normal; h(y) = y - eta*(grad(f[i], y) + z); x' = mean(M, iterate(h, H, x))",
    "edges": "state x, w; param lam = 0.4; y = x - eta*grad(f[i], x); x = clip(sign(y)*max(abs(y) - eta*lam, 0), -1, 0.8); w = max(w, x)",
    "names": "state x, torch; state scalar self\n"
             "param math = 0.5, lambda = 2, lambda_ = 3, rows = 0.1, number = 1, tuned_eta = 0.2, None = 0.3, weight = 0.4, l = 2\n"
             "start self = 1; dot = grad(f[i], x)\nx' = x - eta*(math*dot + torch/(lambda*lambda_) - (rows - (number + tuned_eta)))/self\n"
             "torch' = torch + eta*(-x^2*None + weight*l); self' = self + eta*dot(dot, dot)",
    "batches": "param B = 3; batch B; g = grad(f[i], x); x -= eta*g/norm(g)*f[j](x)",
    "two-point": "noise scalar u ~ bernoulli(0.3); noise r ~ rademacher; noise scalar w ~ normal\n"
                 "x -= eta*(u*tanh(r + grad(f, x)) + w*abs(x)^1.3)",
    "hermite": "noise xi ~ normal; x -= eta*grad(f, x + 0.3*xi)",
    "jacobians": "field F; x -= eta*(transpose(jac(F[i], x))*F[j](x) + trace(jac(F, x))*x + diag(jac(F, x)))/10",
    "sides": "state matrix x, P; state r, c; state scalar s; noise z ~ rademacher; start P = I, r = 1, c = 1; g = grad(f[i], past(x, 1))\n"
             "r += eta*(diag(g*transpose(g)) - r); c += eta*(diag(transpose(g)*g) - c); s += eta*trace(P)\n"
             "P += eta*(transpose(g)*g - P); x -= eta*(g/sqrt(outer(r, c))*inv(P + I) + z/nrows)",
    "spectra": "g = grad(f[i], x); P = powm(outer(g, g) + I, 1/3)\n"
               "x -= eta*(solve(hess(f, x) + outer(x, g) + 3*I, g) + transpose(polar(P + outer(g, x)))*x + inv(P)*g)",
    "signum": "state x, m; m = m/2 + grad(f[i], x) - grad(f, x)*0.8; x -= eta*sign(m)",
    "mean-in-chain": "state x, m; m = m/2 + grad(f[i], x); x -= eta*E(j, tanh(m/8 - grad(f[j], x)/4))",
}
RULES = {**{name: name for name in catalogue()}, **AWKWARD}
TEXTS = {**catalogue(), **AWKWARD}


def problem_for(name):
    text = TEXTS[name]
    if "constraint" in text:
        return "pca" if "field F" in text else "bowl-sphere" if "constraint norm" in text else "bowl-simplex"
    if re.search(r"state matrix x\b", text):
        return "layer"
    return "game" if "field F" in text else "bowl"


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """Returns what each Go package computes. A rule that gen refuses has its error."""
    folder, refused, imports, table = tmp_path_factory.mktemp("generated"), {}, "", ""
    for k, (name, rule) in enumerate(RULES.items()):
        try:
            sme.gen(rule, folder / f"p{k}", lang="go", problem=problem_for(name))
        except sme.Error as error:
            refused[name] = error
            continue
        imports += f'import "outside/p{k}"\n'
        # A tuned rule runs as another member of its family, so that the two step sizes cannot be confused.
        eta = f"0.7 * p{k}.DefaultParams().TunedEta" if "param eta" in TEXTS[name] else "0.05"
        table += (f'"{name}": func() (model, []float64, float64, error) {{ p, eta := p{k}.NewProblem(), {eta}; '
                  f"m, err := p{k}.New(p, p{k}.DefaultParams(), eta); return m, p.Start(), eta, err }},\n")
    (folder / "go.mod").write_text("module outside\n\ngo 1.22\n")
    matrices = ", ".join(f'"{name}": true' for name in RULES if "state matrix" in TEXTS[name])
    kind = "map[string]func() (model, []float64, float64, error)"
    (folder / "packages.go").write_text(f"package main\n{imports}var packages = {kind}{{\n{table}}}\n"
                                        f"var matrices = map[string]bool{{{matrices}}}")
    shutil.copy(Path(__file__).with_name("driver.go.txt"), folder / "main.go")
    printed = subprocess.check_output(["go", "run", "-trimpath", "."], cwd=folder, env={**os.environ, "GOWORK": "off"})
    return {**json.loads(printed), **refused}


@pytest.mark.parametrize("name", RULES)
def test_module_is_the_go_package(name, answers):
    want, problem = answers[name], problem_for(name)
    if isinstance(want, sme.Error):
        assert "no limit of small steps" in want.message
        with pytest.raises(sme.Error, match="no limit of small steps"):
            sme.gen(RULES[name])
        return
    assert "failure" not in want
    module = load(RULES[name], problem=problem)
    chunk = 1024 if hasattr(module, "FAST") else 2  # which splits three rows unevenly
    model = place(module, problem.replace("layer", "built-in layer"), eta=want["eta"], chunk=chunk)
    z, y, t = model.start(tensor(want["x0"]))
    assert t == want["t0"] and model.draws() == (len(want["path"][0]["normals"]), len(want["path"][0]["uniforms"]))
    assert_near(z, want["z0"], 1e-12, "the algorithm's start")
    assert_near(y, want["y0"], 1e-12, "the equation's start")
    for k, step in enumerate(want["path"]):
        z = model.step(z, t + k * model.eta, tensor(step["normals"]), tensor(step["uniforms"]))
        assert_near(z, step["z"], 1e-12, f"step {k}")
    y, t = tensor(want["y"]), want["t"]
    assert module.HANDOVER == ("take_over" in want)
    if module.HANDOVER:
        assert_near(model.take_over(z, t), want["take_over"], 1e-12, "take_over")
    if hasattr(module, "FAST"):
        return check_estimates(model, y, t, want)
    assert_near(model.drift(y, t), want["drift"], 1e-12, "drift")
    assert_near(model.diffusion(y, t), want["diffusion"], 1e-12, "diffusion")
    assert_near(model.noise(y, t, tensor(want["path"][0]["normals"]), tensor(want["path"][0]["uniforms"])), want["noise"], 1e-10, "noise")
    assert_near(model.flow(y, t, model.eta), want["flow"], 1e-12, "flow")


def one_block_variance(model, y, t, length):
    """Long blocks take too long to measure, and zero only makes the test stricter."""
    if length > 100:
        return torch.zeros_like(y)
    block = model._chains(y, t, 1, 2)
    return torch.cat([block() for _ in range(100)]).var(0)


def check_estimates(model, y, t, want):
    """Holds two independent estimates to 4 standard errors of their difference.

    Over B blocks of L steps a mean has the variance A/(eta B L), and entry ij of A at most 6 V_i V_j/B. V is the
    diagonal of A or, if blocks cancel each other so that it is larger, eta L times the variance of one block.
    """
    length = model._block_length()
    blocks, diffusion = max(model.averaged_steps // length, 64), tensor(want["diffusion"]).reshape(len(y), -1)
    got = model.diffusion(y, t)
    spread = torch.maximum((diffusion + got).diagonal() / 2, model.eta * length * one_block_variance(model, y, t, length)).sqrt()
    assert ((got - diffusion).abs() <= 4 * (2 * 6 / blocks) ** 0.5 * spread.outer(spread) + 1e-10).all(), f"got {got}, want {diffusion}"
    got, stderr = model.drift(y, t), spread / (model.eta * blocks * length) ** 0.5
    assert ((got - tensor(want["drift"])).abs() <= 4 * 2 ** 0.5 * stderr + 1e-10).all(), f"got {got}, want {want['drift']}"


def test_modules_are_clean_and_typed(tmp_path):
    for name, rule in RULES.items():
        options = {"only": "algorithm"} if "no small-step limit" in TEXTS[name] else {"problem": problem_for(name)}
        sme.gen(rule, tmp_path / (name.replace("-", "_") + "_module.py"), **options)
    subprocess.run([sys.executable, "-m", "flake8", "--config", ROOT / ".flake8", tmp_path], check=True)
    kinds = [*AWKWARD, "torch-adam", "torch-rprop", "sgld", "heavy-ball", "oja", "gd"]
    files = [tmp_path / (name.replace("-", "_") + "_module.py") for name in kinds]
    subprocess.run([sys.executable, "-m", "mypy", *files], cwd=ROOT / "python", check=True)
