"""The checks before a solve that have to run a problem's functions."""
