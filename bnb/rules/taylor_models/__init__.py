"""Bounds from Taylor models, which survive a long recurrence or a differential equation."""
