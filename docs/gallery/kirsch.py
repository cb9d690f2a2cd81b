"""Stress round a hole

A quarter of a steel plate with a hole is pulled along x: plane stress, in SI units.

The known answer is Kirsch's, whose hoop stress peaks at three times the load. The outer edges carry
its tractions.
"""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import div, grad

YOUNG, POISSON, LOAD, RADIUS, SIDE = 210e9, 0.3, 1e8, 0.01, 0.04
SHEAR, KAPPA = YOUNG / (2 + 2 * POISSON), (3 - POISSON) / (1 + POISSON)


def exact(p):
    ratio, angle = RADIUS / jnp.hypot(p.x, p.y), jnp.arctan2(p.y, p.x)
    once, thrice = (jnp.stack([jnp.cos(k * angle), jnp.sin(k * angle)]) for k in (1, 3))
    far = jnp.array([KAPPA + 1, KAPPA - 3]) / ratio + 2 * ratio * jnp.array([1 + KAPPA, 1 - KAPPA])
    return LOAD * RADIUS / (8 * SHEAR) * (far * once + 2 * (ratio - ratio**3) * thrice)


def stress(u, p):
    gradient = grad(u)(p)
    dilation = 2 * POISSON / (1 - POISSON) * jnp.trace(gradient) * jnp.eye(2)
    return SHEAR * (gradient + gradient.T + dilation)


def balance(u, p, c):
    return div(lambda q: stress(u, q))(p)


def pulled(u, p, c, n):
    return (stress(u, p) - stress(exact, p)) @ jnp.stack(n)


plate = glt.Box(x=(0, SIDE), y=(0, SIDE)) - glt.Ball(RADIUS, x=0, y=0).named("hole")
conditions = [glt.Condition("hole", lambda u, p, c, n: stress(u, p) @ jnp.stack(n))]
for axis, field in (("x", "u"), ("y", "v")):
    conditions += [
        glt.Dirichlet(axis, 0.0, side="lower", field=field),
        glt.Condition(axis, lambda u, p, c: stress(u, p)[0, 1], side="lower"),
        glt.Condition(axis, pulled, side="upper"),
    ]
problem = glt.Problem(plate, balance, conditions, fields=("u", "v"))


def figures(solution):
    with jax.enable_x64(True):
        peak = stress(solution.function, plate.point([0.0, RADIUS]))[0, 0]
        return {"peak stress": abs(peak / (3 * LOAD) - 1)}


def pictured(solution, x, y):
    (u_x, v_x), (u_y, v_y) = (solution.d(axis)(x=x, y=y).T for axis in "xy")
    stiff = YOUNG / (1 - POISSON**2)
    xx, yy, xy = stiff * (u_x + POISSON * v_y), stiff * (v_y + POISSON * u_x), SHEAR * (u_y + v_x)
    return "von Mises stress (MPa)", (xx**2 - xx * yy + yy**2 + 3 * xy**2) ** 0.5 / 1e6


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("kirsch.png")
