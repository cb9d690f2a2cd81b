"""The implementation. Nothing here is public; imports point from later rooms to earlier ones:

points, problems, models, objective, optimizers, training, edge.
"""
