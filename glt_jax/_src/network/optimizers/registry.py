"""A new optimizer is a file with a `build`, a line here, and its name in `run/options`."""

from glt_jax._src.network.optimizers import adam_lbfgs, cpinn, gauss_newton, transformation

BUILDERS = {
    "gauss_newton": gauss_newton.build,
    "adam": transformation.adam,
    "lbfgs": transformation.lbfgs,
    "adam_lbfgs": adam_lbfgs.build,
    "cpinn": cpinn.build,
}
