"""Measures one drift of order 2 for SGD in full gradients, on the notebook's network. It takes CPU time on one thread."""

import time

import torch
from torch import nn

import sme


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def main():
    torch.set_num_threads(1)
    module, criterion = sme.gen("sgd", order=2).load(), nn.MSELoss()
    net = nn.Sequential(nn.Linear(20, 48), nn.Tanh(), nn.Linear(48, 48), nn.Tanh(), nn.Linear(48, 1))
    for count in [128, 1024, 8192]:
        inputs, targets = torch.randn(count, 20), torch.randn(count, 1)
        loss, rows, x = module.adapt(net, criterion, (inputs, targets))
        model = module.Model(loss, rows, eta=0.1)

        def gradient():
            torch.autograd.grad(criterion(net(inputs), targets), list(net.parameters()))

        times = torch.tensor([[seconds(gradient), seconds(lambda: model.drift(x, 0))] for _ in range(200)]).median(0).values
        print(f"{count} rows: a gradient takes {times[0] * 1e3:.2f} ms, and a drift {times[1] / times[0]:.1f} times that")


if __name__ == "__main__":
    main()
