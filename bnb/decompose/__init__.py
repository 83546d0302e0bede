"""Solvers that exploit the structure of the objective."""
