"""The optimizer of the competitive game, for any two players."""

from glt_jax._src.network.optimizers.competitive import CompetitiveDescent

__all__ = ["CompetitiveDescent"]
