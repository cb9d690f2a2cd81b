"""Files, run folders, plots, configs and the command line."""
