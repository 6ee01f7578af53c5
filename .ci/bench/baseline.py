"""The NumPy baselines, vectorised over paths.

Usage: baseline.py PROBLEM.npz PATHS STEPS ETA. It prints the mean of the test function after the
last step, its standard error, and the CPU seconds that it took, without starting Python.
"""

import sys
import time

import numpy as np

BLOCK = 2048  # paths at a time, so that the arrays stay in the cache


def sgd(problem, x, steps, eta, random):
    """SGD on (x - g)'H(x - g)/2, for standard normal g."""
    h = problem["H"]
    scaled, g, change = eta * h, np.empty_like(x), np.empty_like(x)
    for _ in range(steps):
        random.standard_normal(out=g)
        g -= x
        x += np.matmul(scaled, g, out=change)
    return (x * (h @ x)).sum(axis=0) / 2


def adam(problem, x, steps, eta, random):
    """The built-in rule adam on ridge logistic regression."""
    table, ridge = np.ascontiguousarray(problem["A"].T * problem["Y"]), float(problem["RIDGE"])
    beta1, beta2, eps = 1 - 3 * eta, 1 - eta, 0.01
    m, v = np.zeros_like(x), np.ones_like(x)
    for k in range(steps):
        g = table.take(random.integers(table.shape[1], size=x.shape[1]), axis=1)
        g *= -1 / (1 + np.exp(np.einsum("jp,jp->p", g, x)))
        g += ridge * x
        m *= beta1
        m += (1 - beta1) * g
        g *= g
        v *= beta2
        v += (1 - beta2) * g
        count = 1 / eta + k + 1  # it starts at t = 1
        x -= eta / (1 - beta1**count) * m / (np.sqrt(v * (1 / (1 - beta2**count))) + eps)
    return (x * x).sum(axis=0)


def main():
    problem, paths, steps, eta = dict(np.load(sys.argv[1])), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])
    rule, random = sgd if "H" in problem else adam, np.random.Generator(np.random.SFC64(1))
    began = time.process_time()
    values = np.concatenate([
        rule(problem, np.full((int(problem["D"]), min(BLOCK, paths - done)), float(problem["START"])), steps, eta, random)
        for done in range(0, paths, BLOCK)
    ])
    print(values.mean(), values.std(ddof=1) / np.sqrt(paths), time.process_time() - began)


if __name__ == "__main__":
    main()
