"""Recorded computations as flat arrays, and the passes that turn one into another."""
