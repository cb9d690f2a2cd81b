"""DeepXDE on PyTorch in float64: Adam, then L-BFGS, with residual-based refinement."""

import copy
import os

import numpy as np
import race
import torch

os.environ["DDE_BACKEND"] = "pytorch"
import deepxde as dde

# The network and the points are those of its Burgers example.
RECIPE = {"width": 20, "depth": 3, "points": 2540, "adam": 1000, "added": 100}
_ROUND, _CANDIDATES = 500, 20_000


def main() -> None:
    run = race.Race()
    recipe, name = RECIPE | run.changes, run.problem
    dde.config.set_default_float("float64")
    dde.config.set_random_seed(run.seed)

    def pde(p: torch.Tensor, u: torch.Tensor) -> torch.Tensor:
        def d(i: int, j: int | None = None) -> torch.Tensor:
            return dde.grad.jacobian(u, p, j=i) if j is None else dde.grad.hessian(u, p, i=i, j=j)

        return race.residual(name, torch, *p.split(1, 1), u, d)

    box = dde.geometry.Rectangle(*zip(*race.BOXES[name], strict=True))
    data = dde.data.PDE(box, pde, [], num_domain=recipe["points"])
    sizes = [len(race.inputs(name, np, 0, 0)), *[recipe["width"]] * recipe["depth"], 1]
    network = dde.nn.FNN(sizes, "tanh", "Glorot normal")
    network.apply_feature_transform(
        lambda p: torch.cat(race.inputs(name, torch, *p.split(1, 1)), 1)
    )
    network.apply_output_transform(lambda p, u: race.constrained(name, torch, *p.split(1, 1), u))
    model = dde.Model(data, network)
    model.compile("adam", lr=1e-3)
    model.train(iterations=recipe["adam"])
    dde.optimizers.set_LBFGS_options(maxiter=_ROUND, gtol=0)
    model.compile("L-BFGS")
    while not run.record(copy.deepcopy(network.state_dict())):
        if recipe["added"]:
            candidates = box.random_points(_CANDIDATES)
            sizes = np.abs(model.predict(candidates, operator=pde)).ravel()
            chosen = np.random.choice(_CANDIDATES, recipe["added"], False, sizes**2 / sum(sizes**2))
            data.add_anchors(candidates[chosen])
            model.compile("L-BFGS")
        model.train()

    def predict(weights: dict, points: np.ndarray) -> np.ndarray:
        network.load_state_dict(weights)
        return model.predict(points)

    run.finish(predict)


if __name__ == "__main__":
    main()
