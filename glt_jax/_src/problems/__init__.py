"""Domains, conditions and derivatives: equations, and nothing of networks."""
