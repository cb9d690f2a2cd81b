"""One step of the game at the paper's Burgers size: ours against both optimizers of `cgds`.

    pip install torch==2.13.0 cgds && python launch/benchmarks/game.py

All three start from the same weights, on the same points, and solve to a relative residual of 1e-7.
Their steps alternate, and the weights that they reach are compared. Run nothing else meanwhile.
"""

import time

import CGDs
import jax
import numpy as np
import torch
from absl import app, flags
from jax.flatten_util import ravel_pytree

from glt_jax._src.app import config, experiment
from glt_jax._src.network.training import stage
from glt_jax._src.network.training.setup import NetworkSetup

_STEPS = flags.DEFINE_integer("steps", 12, "Timed steps, after one that is not.")


class Peer:
    """The same game in PyTorch."""

    def __init__(self, kind, problem, options, state, sites):
        self.network = _tensors(state.params.network)
        self.rival = _tensors(state.optimizer.discriminator)
        self.nu, self.frame = problem.coefficients["nu"], _tensors(state.scales.frame, False)
        self.inside, self.start, self.walls = (torch.tensor(np.array(s.x)) for s in sites)
        x, y = jax.tree.leaves(self.network), jax.tree.leaves(self.rival)
        rate, tolerance = options.learning_rate, options.solver_tolerance
        shared = {"eps": 1e-8, "beta": options.beta, "atol": 0}
        if kind == "ACGD":  # Its tolerance is on the squared residual.
            descent = CGDs.ACGD(y, x, lr_max=rate, lr_min=rate, tol=tolerance**2, **shared)
            self.step = lambda: descent.step(self.payoff())
        else:
            cap = options.solver_iterations
            descent = CGDs.GACGD(x, y, lr_x=rate, lr_y=rate, tol=tolerance, max_iter=cap, **shared)
            self.step = lambda: (descent.zero_grad(), descent.step(f := self.payoff(), -f))

    def payoff(self):
        p = self.inside.clone().requires_grad_()
        u = self._apply(self.network, torch.tanh, p)[:, 0]
        u_x, u_t = torch.autograd.grad(u.sum(), p, create_graph=True)[0].T
        u_xx = torch.autograd.grad(u_x.sum(), p, create_graph=True)[0][:, 0]
        bets = self._apply(self.rival, torch.relu, self.inside)[:, 0]
        total = (bets * (u_t + u * u_x - self.nu * u_xx)).mean()
        faces = torch.cat([self.start, self.walls])
        start = -torch.sin(torch.pi * self.start[:, 0])
        given = torch.cat([start, torch.zeros(len(self.walls))])
        misfit = self._apply(self.network, torch.tanh, faces)[:, 0] - given
        return total + self._apply(self.rival, torch.relu, faces)[:, 1] @ misfit / len(start)

    def _apply(self, weights, activation, p):
        x = 2 * (p - self.frame.lower) / (self.frame.upper - self.frame.lower) - 1
        for number, (_, layer) in enumerate(sorted(weights.items())):
            x = torch.addmm(layer["bias"], activation(x) if number else x, layer["kernel"])
        return x


def _tensors(tree, learned=True):
    return jax.tree.map(lambda leaf: torch.tensor(np.array(leaf), requires_grad=learned), tree)


def main(_: list[str]) -> None:
    jax.config.update("jax_enable_x64", True)
    torch.set_default_dtype(torch.float64)
    problem, _, settings, *_ = experiment.unpack(config.load("paper/cpinn_burgers", {}))
    setup = NetworkSetup(problem, settings)
    state, (ours,) = setup.first_state(0), setup.stages
    key = stage.stream(state.key, stage._TRAINING, 0)
    sites = ours._draw(ours.sampling, key, state, None)[0].points
    sites = [sites[name] for name in setup.terms]
    peers = {k: Peer(k, problem, settings.optimizer, state, sites) for k in ("ACGD", "GACGD")}
    step, first = jax.jit(ours.step), ravel_pytree(state.params.network)[0]

    def our_step():
        nonlocal state
        state = jax.block_until_ready(step(state, None))

    steps = {"glt_jax": our_step} | {kind: peer.step for kind, peer in peers.items()}
    seconds = {name: [] for name in steps}
    for _ in range(1 + _STEPS.value):
        for name, take in steps.items():
            began = time.perf_counter()
            take()
            seconds[name].append(time.perf_counter() - began)

    reached, own = ravel_pytree(state.params.network)[0], np.mean(seconds["glt_jax"][1:])
    iterations = float(state.optimizer.iterations / state.step)
    print(f"glt_jax: {own:.3f} s a step, {iterations:.1f} iterations")
    for kind, peer in peers.items():
        theirs = ravel_pytree(jax.tree.map(lambda leaf: leaf.detach().numpy(), peer.network))[0]
        gap = np.linalg.norm(theirs - reached) / np.linalg.norm(reached - first)
        each = np.mean(seconds[kind][1:])
        print(f"{kind}: {each:.3f} s a step, {each / own:.1f} times ours, weights {gap:.0e} apart")


if __name__ == "__main__":
    app.run(main)
