"""Checks that a rule and an optimizer of PyTorch take the same steps."""

from __future__ import annotations

import copy
import inspect
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable, Mapping, Optional

from ._command import Error
from ._inputs import Source
from ._verbs import gen

if TYPE_CHECKING:  # the rest of the package works without PyTorch
    from torch import Tensor
    from torch.optim import Optimizer

# The rows of the built-in loss.
ROWS = 12
# A difference of so many units in the last place of the weights is rounding, however short the step.
ROUNDING = 8 * 2.0 ** -52


@dataclass(frozen=True)
class Comparison:
    """Whether a rule and an optimizer took the same steps. It is true if they did."""

    steps: int  # that were compared
    pairs: dict[str, Optional[str]]  # for each further state of the rule, the optimizer's that agreed with it throughout, if any
    gap: float  # the largest difference of the weights, relative to the step
    # The first step, counted from 1, and the rule's state, at which they differ.
    step: Optional[int] = None
    state: Optional[str] = None
    detail: str = ""

    def __bool__(self) -> bool:
        return self.step is None

    def __repr__(self) -> str:
        if not self:
            return f"They differ first at step {self.step}, in {self.state}: {self.detail}"
        pairs = "".join(f"; {state} is {key or 'nothing that the optimizer keeps'}" for state, key in self.pairs.items())
        return f"They took the same {self.steps} steps, to {self.gap:.0e} of a step{pairs}."


@dataclass(frozen=True, order=True)
class Departure:
    """Where two values first differ. The later and the smaller one sorts first."""

    lateness: int  # minus the step
    gap: float
    detail: str


def compare(
    rule: Source, optimizer: Optimizer, *, set: Optional[Mapping[str, float]] = None, steps: int = 200,
    loss: Optional[Callable[[Tensor, Tensor], Tensor]] = None, rows: int = ROWS, tolerance: float = 1e-9, seed: int = 0,
) -> Comparison:
    """Runs a rule and a fresh copy of an optimizer, in float64 on the same rows, and finds where they first differ.

    The rule keeps its own parameters, but for those in set, which may hold eta. With no step size of its own it takes the
    optimizer's lr. loss(x, rows) is as for a generated Model. The default one has gradients of many sizes, to show where
    eps stands. An optimizer that calls torch.randn for all weights at once gets the normals of the rule's noise.

    The weights decide, to a tolerance relative to each step. If they differ, an earlier difference in a state is named.
    """
    import torch

    if steps < 1:
        raise Error("there must be a step to compare")
    module, dtype = gen(rule, set=set, only="algorithm").load(), torch.get_default_dtype()
    eta = module.TUNED_ETA or optimizer.param_groups[0]["lr"]
    torch.set_default_dtype(torch.float64)  # some optimizers keep their scalars in the default type
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return Race(module, eta, fresh_copy(optimizer), loss, rows, tolerance).run(steps)
    finally:
        torch.set_default_dtype(dtype)


def fresh_copy(optimizer: Optimizer) -> Optimizer:
    """Returns an optimizer like the given one before its first step, with its own weights in float64 on the CPU."""
    import torch

    weights = {id(p): p.detach().to("cpu", torch.float64, copy=True).requires_grad_(p.requires_grad)
               for group in optimizer.param_groups for p in group["params"]}
    kind = type(optimizer)
    other = object.__new__(kind)
    # A scheduler replaces step by a function that is tied to the original.
    vars(other).update(copy.deepcopy({name: value for name, value in vars(optimizer).items() if name != "step"}, dict(weights)))
    if optimizer.state:
        accepted = inspect.signature(kind).parameters
        known: dict[str, Any] = {**vars(other), **other.defaults}
        try:
            kind.__init__(other, other.param_groups, **{name: known[name] for name in list(accepted)[1:] if name in known})
        except TypeError as error:
            raise Error(f"this {kind.__name__} could not be set back to its start; give one that has taken no step") from error
    return other


def built_in_loss(x0: Tensor, rows: int) -> Callable[[Tensor, Tensor], Tensor]:
    """Returns a convex loss whose gradients are bounded, with entries from 1e-6 to 10 in size."""
    import torch

    centres, scales = x0 + torch.randn(rows, len(x0)) + 0.5, torch.logspace(1, -6, len(x0))[torch.randperm(len(x0))]
    return lambda x, picked: (scales * torch.sqrt(1 + (x - centres[picked]) ** 2)).sum(-1).mean()


class Race:
    """A rule and an optimizer side by side. Each step starts from the rule's weights, so rounding cannot grow."""

    def __init__(
        self, module: Any, eta: float, optimizer: Optimizer, loss: Optional[Callable[[Tensor, Tensor], Tensor]],
        rows: int, tolerance: float,
    ) -> None:
        self.optimizer, self.tolerance, self.main = optimizer, tolerance, module.MAIN
        self.others = [name for name in module.ALGORITHM if name != self.main]
        self.weights = [p for group in optimizer.param_groups for p in group["params"] if p.requires_grad]
        if not self.weights:
            raise Error("the optimizer has no weights to train")
        self.loss = loss or built_in_loss(self.flat().detach(), rows)
        self.picked: list[Tensor] = []
        self.model = module.Model(self.observed_loss, rows, eta, chunk=rows)
        # For a state of the rule and one of the optimizer's, where they first differed, if they have.
        self.departures: dict[tuple[str, str], Optional[Departure]] = {}

    def flat(self) -> Tensor:
        import torch

        return torch.cat([p.reshape(-1) for p in self.weights])

    def observed_loss(self, x: Tensor, rows: Tensor) -> Tensor:
        self.picked.append(rows)
        return self.loss(x, rows)

    def closure(self) -> Any:
        if not self.picked:
            raise Error("the rule's step does not use the loss")
        self.optimizer.zero_grad()
        value = self.loss(self.flat(), self.picked[0])
        value.backward()
        return value

    def run(self, steps: int) -> Comparison:
        import torch

        z, start = self.model.start(self.weights[0].clone() if len(self.weights) == 1 else self.flat())
        largest = 0.0
        for step in range(1, steps + 1):
            before = self.flat().detach()
            uniforms = torch.rand(self.model.draws()[1])
            self.picked.clear()
            with torch.random.fork_rng(devices=[]):  # the optimizer can draw these again
                normals = torch.randn(self.model.draws()[0])
            z = self.model.step(z, start + (step - 1) * self.model.eta, normals, uniforms)
            self.optimizer.step(self.closure)
            states = self.model.algorithm_states(z)
            x, theirs = states.pop(self.main), self.flat().detach()
            self.follow(step, states)
            length = float((theirs - before).abs().max()) + ROUNDING * float(before.abs().max()) / self.tolerance
            gap, detail = difference(x, theirs, length, "the optimizer's")
            if not gap <= self.tolerance:
                return self.blame(step, gap, detail)
            largest = max(largest, gap)
            for p, part in zip(self.weights, x.split([p.numel() for p in self.weights])):
                p.detach().copy_(part.reshape(p.shape))
        return Comparison(steps, self.pairs(), largest)

    def follow(self, step: int, states: dict[str, Tensor]) -> None:
        """Compares each state of the rule with each of the optimizer's that has its size."""
        import torch

        kept = [self.optimizer.state.get(p, {}) for p in self.weights]
        for key in kept[0]:
            parts = [own[key].reshape(-1) for own in kept if isinstance(own.get(key), torch.Tensor)]
            for name, ours in states.items():
                theirs = parts[:1] if len(ours) == 1 else parts
                if key != "step" and sum(map(len, theirs)) == len(ours) and self.departures.get((name, key)) is None:
                    gap, detail = difference(ours, torch.cat(theirs), float(ours.abs().max()), f"the optimizer's {key}")
                    self.departures[name, key] = None if gap <= self.tolerance else Departure(-step, gap, detail)

    def pairs(self) -> dict[str, Optional[str]]:
        agreed = {name: key for (name, key), departure in self.matching().items() if departure is None}
        return {name: agreed.get(name) for name in self.others}

    def matching(self) -> dict[tuple[str, str], Optional[Departure]]:
        """Pairs the states one to one, from those that agreed the longest."""
        chosen: dict[tuple[str, str], Optional[Departure]] = {}
        for (name, key), departure in sorted(self.departures.items(), key=lambda item: (item[1] is not None, item[1] or 0)):
            if not any(name == other or key == its for other, its in chosen):
                chosen[name, key] = departure
        return chosen

    def blame(self, step: int, gap: float, detail: str) -> Comparison:
        departed = [(departure, name) for (name, _), departure in self.matching().items() if departure is not None]
        if not departed:
            return Comparison(step, self.pairs(), gap, step, self.main, detail + ".")
        first, name = max(departed, key=lambda item: item[0].lateness)
        return Comparison(step, self.pairs(), gap, -first.lateness, name, f"{first.detail}. The weights differ from step {step}.")


def difference(ours: Tensor, theirs: Tensor, scale: float, whose: str) -> tuple[float, str]:
    """Returns the largest difference relative to a scale, which is infinite if an entry is not finite, and says where it is."""
    gaps = (ours - theirs).abs().nan_to_num(math.inf, math.inf)
    k = int(gaps.argmax())
    gap = float(gaps[k]) / scale if 0 < scale < math.inf else math.inf if gaps[k] else 0.0
    return gap, f"entry {k} is {float(ours[k]):.12g} in the rule, and {whose} is {float(theirs[k]):.12g}"
