"""Optimizers behind one `init`/`step`."""
