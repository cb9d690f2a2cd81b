"""`python -m glt_jax` is the `glt` program."""

from glt_jax._src.edge.cli.main import run

if __name__ == "__main__":
    run()
