"""Users' tables and drawings. Only the entry points import them."""
