"""What every solver shares: its settings, its budget, its status and its outcome."""
