"""Run folders, and the tables and meshes that are written for users."""
