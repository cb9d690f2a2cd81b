"""The physics-informed neural network: its models, its loss, its optimizers and its training."""
