"""The torch-* rules against PyTorch's own classes."""

import pytest
import torch
from torch import optim

import sme
from support import BOWL, catalogue, load, tensor


class MaskedSparseAdam(optim.SparseAdam):
    """SparseAdam on gradients whose entries are present where a normal is negative, as in the rule."""

    def step(self, closure):
        closure()
        weights = self.param_groups[0]["params"]
        masks = (torch.randn(sum(p.numel() for p in weights)) < 0).split([p.numel() for p in weights])
        for p, mask in zip(weights, masks):
            p.grad = (p.grad * mask.reshape(p.shape)).to_sparse()
        super().step()

    def zero_grad(self):
        super().zero_grad(set_to_none=True)


CLASSES = {
    "torch-adadelta": (optim.Adadelta, {}),
    "torch-adagrad": (optim.Adagrad, {}),
    "torch-adam": (optim.Adam, {}),
    "torch-adam-amsgrad": (optim.Adam, dict(amsgrad=True)),
    "torch-adam-l2": (optim.Adam, dict(weight_decay=0.01)),
    "torch-adamax": (optim.Adamax, {}),
    "torch-adamw": (optim.AdamW, {}),
    "torch-asgd": (optim.ASGD, {}),
    "torch-nadam": (optim.NAdam, dict(foreach=True)),  # see test_nadam_of_pytorch_1_13_has_one_factor_too_many
    "torch-radam": (optim.RAdam, {}),
    "torch-rmsprop": (optim.RMSprop, {}),
    "torch-rmsprop-centered": (optim.RMSprop, dict(centered=True)),
    "torch-rmsprop-momentum": (optim.RMSprop, dict(lr=0.001, momentum=0.9)),
    "torch-rprop": (optim.Rprop, {}),
    "torch-sgd": (optim.SGD, dict(lr=0.001)),
    "torch-sgd-dampening": (optim.SGD, dict(lr=0.001, momentum=0.9, dampening=0.5)),
    "torch-sgd-momentum": (optim.SGD, dict(lr=0.001, momentum=0.9, weight_decay=5e-4)),
    "torch-sgd-nesterov": (optim.SGD, dict(lr=0.001, momentum=0.9, nesterov=True, weight_decay=5e-4)),
    "torch-sparseadam": (MaskedSparseAdam, {}),
}


def weights():
    torch.manual_seed(1)
    return list(torch.nn.Linear(5, 4).parameters())


def live(name):
    kind, options = CLASSES[name]
    return kind(weights(), **options)


def test_every_rule_has_its_class():
    later = {"torch-adafactor", "torch-muon"}  # than PyTorch 1.13
    assert {name for name in catalogue() if name.startswith("torch-")} - later == {*CLASSES, "torch-lbfgs"}


@pytest.mark.parametrize("name", CLASSES)
def test_rule_follows_its_class(name):
    result = sme.compare(name, live(name))
    assert result and result.steps == 200, result
    # The optimizer keeps eta times Rprop's d.
    assert [state for state, key in result.pairs.items() if key is None] == {"torch-rprop": ["d"]}.get(name, [])


@pytest.mark.parametrize("name", CLASSES)
def test_a_change_of_each_parameter_is_caught(name):
    defaults = load(name, only="algorithm").DEFAULTS
    for parameter, value in defaults.items():
        if parameter != "t0":  # ASGD's average starts after a million steps
            result = sme.compare(name, live(name), set={parameter.replace("tuned_", ""): value * (0.9 if parameter == "p" else 0.99)})
            assert not result, parameter


def test_lbfgs_follows_its_class_after_the_first_step():
    loss, x = (lambda x, rows: BOWL[0](x, torch.arange(3))), tensor([1.1, 2]).requires_grad_()
    optimizer = optim.LBFGS([x], history_size=1, max_iter=1)

    def closure():
        optimizer.zero_grad()
        value = loss(x, None)
        value.backward()
        return value

    first = x.detach().clone()
    optimizer.step(closure)
    right, changed = (load(rule, only="algorithm").Model(loss, 1) for rule in
                      ["torch-lbfgs", catalogue()["torch-lbfgs"].replace("dot(s, y)/dot(y, y)", "dot(s, s)/dot(s, y)")])
    z = torch.cat([x.detach(), first, x.grad])
    for k in range(1, 6):
        optimizer.step(closure)
        wrong, z = changed.step(z, k), right.step(z, k)
        assert (z[:2] - x).abs().max() < 1e-13 < 1e-8 < (wrong[:2] - x).abs().max()


def test_nadam_of_pytorch_1_13_has_one_factor_too_many():
    """With foreach=False it divides m by 1 - q*mu*mu_next, where its documentation and foreach=True have 1 - q*mu_next."""
    optimizer = optim.NAdam(weights(), foreach=False)
    slipped = catalogue()["torch-nadam"].replace("1 - q*mu(k + 2)", "1 - q*mu(k + 1)*mu(k + 2)")
    old = torch.__version__.startswith("1.13")
    assert bool(sme.compare(slipped, optimizer)) == old
    assert sme.compare("torch-nadam", optimizer).step == (1 if old else None)


@pytest.mark.parametrize("old, new, step, state", [
    ("beta2 = 0.999", "beta2 = 0.99", 1, "v"),  # the weights differ only from step 2
    ("beta1 = 0.9", "beta1 = 0.8", 1, "m"),
    ("sqrt(vhat) + eps", "sqrt(vhat + eps)", 1, "x"),
    ("mhat/(", "mhat*(1 + max(0, k - 36.5)/1e6)/(", 38, "x"),
    ("sqrt(vhat)", "sqrt(vhat - 1)", 1, "x"),  # not finite
])
def test_the_first_step_and_state_are_named(old, new, step, state):
    result = sme.compare(catalogue()["torch-adam"].replace(old, new), live("torch-adam"))
    assert (result.step, result.state) == (step, state) and f"at step {step}, in {state}" in str(result)


def test_a_rule_without_a_step_size_takes_the_optimizers():
    result = sme.compare("heavy-ball", optim.SGD(weights(), lr=0.03, momentum=0.9))
    assert result and list(result.pairs.values()) == ["momentum_buffer"]
    assert sme.compare("torch-adam", optim.Adam(weights(), lr=3e-4), set={"eta": 3e-4})


@pytest.mark.parametrize("name", ["torch-adam", "torch-adagrad", "torch-sgd-momentum"])
def test_an_optimizer_in_use_is_left_alone(name):
    optimizer = live(name)
    optim.lr_scheduler.StepLR(optimizer, 10)
    held = optimizer.param_groups[0]["params"]
    sum(p.square().sum() for p in held).backward()
    optimizer.step()
    before = repr(optimizer.state_dict()), [p.tolist() for p in held], torch.get_rng_state().tolist()
    assert sme.compare(name, optimizer, steps=20)
    assert before == (repr(optimizer.state_dict()), [p.tolist() for p in held], torch.get_rng_state().tolist())
    assert torch.get_default_dtype() == held[0].dtype == torch.float32
