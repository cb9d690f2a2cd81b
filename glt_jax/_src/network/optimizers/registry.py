"""A new optimizer is a file with a `build`, a line here, and its name in `run/options`."""

from glt_jax._src.network.optimizers import adam, adam_lbfgs, cpinn, gauss_newton, lbfgs

BUILDERS = {
    "gauss_newton": gauss_newton.build,
    "adam": adam.build,
    "lbfgs": lbfgs.build,
    "adam_lbfgs": adam_lbfgs.build,
    "cpinn": cpinn.build,
}
