"""Solvers for smooth objectives, and the small linear algebra that they need."""
