"""The network, and the ansatz that builds conditions into it."""
