"""Problem, model and points become blocks of residuals."""
