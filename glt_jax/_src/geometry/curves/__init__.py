"""Rational Bezier curves in the plane, and where they meet."""
