"""The optimizers by name. A new one is a file with a `build`, and a line here."""

from glt_jax._src.optimizers import adam, adam_lbfgs, cpinn, gauss_newton, lbfgs

BUILDERS = {
    "gauss_newton": gauss_newton.build,
    "adam": adam.build,
    "lbfgs": lbfgs.build,
    "adam_lbfgs": adam_lbfgs.build,
    "cpinn": cpinn.build,
}
