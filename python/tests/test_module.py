"""What a generated module promises besides its formulas."""

import ast
import math
import statistics
import weakref

import pytest
import torch
from torch import nn
from torch.utils.data import Subset, TensorDataset

import sme
from support import BOWL, assert_near, catalogue, load, network, tensor

try:
    from torch import vmap
except ImportError:
    from functorch import vmap

KINDS = ["sgd", "torch-adam", "sgld", "sgd-momentum-shuffled", "delayed-sgd", "implicit-sgd", "newton", "optax-signum", "adagrad-norm"]


def seeded(seed=1):
    return torch.Generator().manual_seed(seed)


def underway(module, model, x0):
    z, y, t = model.start(x0)
    z, t = model.run(z, t, 20, seeded())
    return z, model.take_over(z, t) if module.HANDOVER else y, t


@pytest.mark.parametrize("rule", KINDS)
def test_dtype_is_kept_and_arguments_are_left_alone(rule):
    module = load(rule)
    model = module.Model(*BOWL, eta=0.002)
    z, y, t = underway(module, model, torch.tensor([1.1, 2.0], requires_grad=True))
    before = torch.cat([z, y])
    results = [z, y, model.step(z, t), model.drift(y, t), model.diffusion(y, t), model.noise(y, t), model.simulate(y, t, 1, 1)[0]]
    assert all(r.dtype == torch.float32 and r.isfinite().all() and not r.requires_grad for r in results)
    assert torch.equal(before, torch.cat([z, y]))
    assert_near(model.drift(y, t).double(), model.drift(y.double(), t), 0.02 if rule == "optax-signum" else 1e-4)


def test_device_is_kept():
    """The meta device stands in for an accelerator: it refuses to be mixed with vectors on the CPU."""
    table = torch.ones(3, 2, device="meta")
    model = load("torch-adam").Model(lambda x, rows: (table.index_select(0, rows) * x * x * x).sum(), 3)
    z, y, t = model.start(torch.ones(2, device="meta"))
    results = [model.step(z, t), model.take_over(z, 1), model.drift(y, 1), model.diffusion(y, 1), model.flow(y, 1, 0.1), model.noise(y, 1)]
    assert {result.device.type for result in results} == {"meta"}


def test_paths_have_the_moments_of_a_linear_equation():
    """On f = (x - c)^2/2 with c = 1 or -1, dX = -(1 + eta/2) X dt + sqrt(eta) dW."""
    eta, paths, rate = 0.2, 400, 1.1
    model = load("sgd").Model(lambda x, rows: ((x - (2 * rows - 1)) ** 2).mean() / 2, 2, eta=eta)
    random = seeded()
    for ends, mean, variance in [
        ([model.run(tensor([1]), 0, 5, random) for _ in range(paths)], 0.8 ** 5, eta ** 2 * (1 - 0.64 ** 5) / 0.36),
        ([model.simulate(tensor([1]), 0, 5, 0.6, random) for _ in range(paths)], math.exp(-rate), eta * -math.expm1(-2 * rate) / 2 / rate),
    ]:
        assert {t for _, t in ends} == {1}
        values = [float(x) for x, _ in ends]
        assert abs(statistics.mean(values) - mean) < 4 * math.sqrt(variance / paths)
        assert abs(statistics.variance(values) / variance - 1) < 4 * math.sqrt(2 / paths)


@pytest.mark.parametrize("rule", ["sgld", "sghmc", "optax-adabelief", "torch-sparseadam"])
def test_noise_without_the_matrix_has_its_covariance(rule):
    module = load(rule)
    module.MAX_FACTORED = 0
    model = module.Model(*BOWL, eta=0.001)
    _, y, t = underway(module, model, tensor([1.1, 2]))
    root = torch.stack([model.noise(y, t, unit) for unit in torch.eye(len(y), dtype=y.dtype)])
    want = model.diffusion(y, t)
    scale = torch.cat([part.new_full(part.shape, part.abs().max()) for part in model.equation_states(want.diagonal()).values()]).sqrt()
    assert ((root.T @ root - want).abs() <= 0.01 * scale.outer(scale) + model.eta ** 2 * want.abs().max()).all()


def test_averages_forget_their_start_at_any_scale():
    """With no eps, RMSprop takes the same steps on any multiple of a loss."""
    module = load("state x, v; g = grad(f[i], x); v = 0.9*v + 0.1*g^2; x -= eta*g/sqrt(v)")
    loss, rows = BOWL
    plain, faint = (module.Model(lambda x, picked, s=s: s * loss(x, picked), rows, eta=0.01) for s in (1, 1e-6))
    y = tensor([1.1, 2])
    assert (faint.drift(y, 0) - plain.drift(y, 0)).abs().max() < 1e-4


def test_averaged_noise_without_the_matrix_has_its_covariance():
    module = load("state x, m; m = m/5 + grad(f[i], x) - grad(f, x); x -= eta*sign(m)")
    module.MAX_FACTORED, count = 0, 200
    model, y, random = module.Model(*BOWL, eta=0.01), tensor([1.1, 2]), seeded()
    draws, want = torch.stack([model.noise(y, 0, generator=random) for _ in range(count)]), model.diffusion(y, 0)
    assert ((draws.T @ draws / count - want).abs() < 4 * math.sqrt(2 / count) * want.diagonal().outer(want.diagonal()).sqrt()).all()


@pytest.mark.parametrize("rule", ["torch-adam", "sgd-shuffled", "optax-adabelief"])
def test_memory_is_linear_in_the_weights(rule):
    """With 100,000 weights a square matrix would need 40 GB. The loss never holds more than a chunk."""
    size, held, most = 100_000, weakref.WeakSet(), []

    def loss(x, rows):
        held.add(x)
        most.append((len(held) * size, len(rows)))
        return (x.cos().mean() * (1 + rows)).mean() + x @ x / 2

    module = load(rule)
    model = module.Model(loss, 24, eta=0.001, chunk=16)
    _, y, t = underway(module, model, torch.linspace(0.5, 1, size))
    assert model.drift(y, t).isfinite().all() and model.noise(y, t).isfinite().all()
    assert max(entries for entries, _ in most) <= module.CHUNK_ENTRIES and max(rows for _, rows in most) == 16


@pytest.mark.parametrize("chunk, passes", [(256, 3), (64, 4)])
def test_a_drift_of_order_2_costs_under_five_gradients(chunk, passes):
    """Counts the arithmetic of the matrix products, which is nearly all of it. benchmark.py measures the time."""
    module = load("sgd")
    loss, rows, x = network(module)

    def operations(work):
        with torch.profiler.profile(with_flops=True) as profile:
            work()
        return sum(event.flops for event in profile.events() if event.name in ("aten::mm", "aten::addmm"))

    gradient = operations(lambda: loss(x.clone().requires_grad_(), torch.arange(rows)).backward())
    assert 2 * gradient < operations(lambda: module.Model(loss, rows, eta=0.1, chunk=chunk).drift(x, 0)) <= passes * gradient


def test_a_rare_large_gradient_does_not_break_the_path():
    module = load("torch-adam")
    model = module.Model(lambda x, rows: (x * (1 + 999 * (rows == 0))).mean(), 4)
    y = tensor([0, 500])  # v after 2 steps, on average
    assert model.simulate(y, 0.002, 10, generator=seeded())[0].isfinite().all()
    with pytest.warns(RuntimeWarning, match="not finite"):
        for seed in range(50):
            model.simulate(tensor([0, 50]), 0.002, 1, generator=seeded(seed), signed=True)


def test_chunks_and_vmap_change_nothing():
    module = load("torch-adam")
    loss, rows, x0 = network(module, rows=21, width=5, dtype=torch.float64)
    plain = module.Model(loss, rows)
    _, y, t = underway(module, plain, x0)
    for options in [dict(chunk=4), dict(vmap=vmap), dict(vmap=vmap, chunk=4)]:
        assert_near(module.Model(loss, rows, **options).drift(y, t), plain.drift(y, t), 1e-10)


def test_adapter_has_the_networks_gradient():
    torch.manual_seed(0)
    first, tied, frozen = nn.Linear(3, 3), nn.Linear(3, 3), nn.Linear(3, 4).requires_grad_(False)
    tied.weight = first.weight
    net = nn.Sequential(first, nn.BatchNorm1d(3), nn.Tanh(), tied, nn.Dropout(), frozen).double().eval()
    inputs, targets, criterion = torch.randn(10, 3).double(), torch.randint(4, (10,)), nn.CrossEntropyLoss()
    criterion(net(inputs), targets).backward()
    trained, module = [p for p in net.parameters() if p.requires_grad], load("gd", order=1)
    for data in [(inputs, targets), TensorDataset(inputs, targets), Subset(TensorDataset(inputs, targets), range(10))]:
        loss, rows, x0 = module.adapt(net, criterion, data)
        assert torch.equal(x0, nn.utils.parameters_to_vector(trained))
        assert_near(module.Model(loss, rows, eta=0.1, chunk=3).drift(x0, 0), -torch.cat([p.grad.reshape(-1) for p in trained]), 1e-14)
    assert all(isinstance(p, nn.Parameter) for p in [first.weight, tied.weight])
    for wrong in [(net, nn.CrossEntropyLoss(reduction="sum")), (net[:2].train(), nn.CrossEntropyLoss()), (net[3:].train(), criterion)]:
        with pytest.raises(ValueError, match="not the mean over its rows"):
            module.adapt(*wrong, (inputs, targets % 3))


def test_a_matrix_rule_takes_its_shape_from_the_layer():
    module = load("muon")
    loss, rows, x0 = module.adapt(nn.Linear(3, 2, bias=False), nn.MSELoss(), (torch.randn(5, 3), torch.randn(5, 2)))
    model = module.Model(loss, rows, eta=0.1, lambda_=0)
    with pytest.raises(ValueError, match="give start a matrix"):
        model.start(x0.reshape(-1))
    z, _, t = model.start(x0)
    step = (model.algorithm_states(model.step(z, t))["x"] - x0.reshape(-1)).reshape(2, 3)
    assert_near(torch.linalg.svdvals(step), [0.1, 0.1], 1e-6)


@pytest.mark.parametrize("rows, cols", [(3, 3), (2, 4), (4, 2)])
@pytest.mark.parametrize("repeated", [False, True])
def test_derivatives_of_polar_are_its_differences(rows, cols, repeated):
    polar, h = load("muon").polar, 1e-5
    a, u, w = torch.randn(3, rows * cols, dtype=torch.float64, generator=seeded())
    a = 2 * polar(a, rows) if repeated else a
    left, _, right = torch.linalg.svd(a.reshape(rows, cols), full_matrices=False)
    assert_near(polar(a, rows), left @ right, 1e-12)
    assert_near(polar(a, rows, u), (polar(a + h * u, rows) - polar(a - h * u, rows)) / (2 * h), 1e-6)
    assert_near(polar(a, rows, u, w), (polar(a + h * w, rows, u) - polar(a - h * w, rows, u)) / (2 * h), 1e-5)
    assert not polar(a.reshape(rows, cols)[:1].repeat(rows, 1).reshape(-1), rows).isfinite().any()


def test_a_field_rule_on_a_loss_takes_its_gradient():
    y = tensor([1.1, 2])
    assert_near(*(load(rule).Model(*BOWL, eta=0.1).drift(y, 0) for rule in ["field F; x -= eta*F[i](x)", "sgd"]), 1e-14)


def test_a_linear_loss_has_no_curvature():
    assert load("gd", order=3).Model(lambda x, rows: x.sum(), 1, eta=0.1).drift(tensor([1, 2]), 0).tolist() == [-1, -1]


def test_text_stays_text(tmp_path):
    rule = tmp_path / 'a"""b.sme'
    rule.write_text('# coding: rot13 """\\\n# \'\'\' \x0c\x85\u2028 raise SystemExit(1) \\\n# ' + "long " * 99 + "\n" + catalogue()["sgd"])
    source = sme.gen(rule).sources["model.py"]
    assert ast.dump(ast.parse(source.encode())) == ast.dump(ast.parse(sme.gen("sgd").sources["model.py"]))
    assert "raise SystemExit" in source and max(map(len, source.splitlines())) <= 140
    imported = {name.name for node in ast.parse(source).body if isinstance(node, ast.Import) for name in node.names}
    assert imported == {"copy", "math", "warnings", "torch"}


@pytest.mark.parametrize("rule, misuse, message", [
    ("sgd", lambda Model: Model(*BOWL, eta=0), "must be positive"),
    ("sgd", lambda Model: Model(*BOWL, eta=0.1, beta=1), "no parameter beta"),
    ("param c; x -= eta*c*x", lambda Model: Model(*BOWL, eta=0.1), "no value: c"),
    ("heavy-ball", lambda Model: Model(*BOWL, eta=0.1, beta=1), "do not settle"),
    ("local-sgd", lambda Model: Model(*BOWL, eta=0.1, H=17), "generate it again"),
    ("delayed-sgd", lambda Model: Model(*BOWL, eta=0.1, tau=0.5), "whole number"),
    ("shuffle n; batch 2; x -= eta*grad(f[i], x)", lambda Model: Model(*BOWL, eta=0.1), "whole number of batches"),
    ("msgd", lambda Model: Model(*BOWL, eta=0.1).drift(torch.ones(3), 0), "v, x must be one flat tensor"),
    ("sgd", lambda Model: Model(*BOWL, eta=0.1).step(torch.ones(2), 0, uniforms=[1.0]), "uniforms in"),
    ("sgd", lambda Model: Model(lambda x, rows: x * x, 3, eta=0.1).drift(torch.ones(2), 0), "one number"),
    ("sgd", lambda Model: Model(lambda x, rows: x.detach().sum(), 3, eta=0.1).drift(torch.ones(2), 0), "cannot differentiate"),
    ("torch-adam", lambda Model: Model(*BOWL).simulate(torch.ones(4), 0, 1), "take_over"),
    ("implicit-sgd", lambda Model: Model(*BOWL, eta=1).step(tensor([1, 2]), 0), "does not converge"),
    ("batch 30; x -= eta*sign(grad(f[i], x))", lambda Model: Model(*BOWL, eta=0.1).drift(torch.ones(2), 0), "too many outcomes"),
])
def test_misuse_is_refused(rule, misuse, message):
    with pytest.raises((ValueError, TypeError, ArithmeticError), match=message):
        misuse(load(rule).Model)
