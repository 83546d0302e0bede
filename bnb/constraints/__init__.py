"""Constraints and whole variables: reading them, finding feasible points, and relaxing them."""
