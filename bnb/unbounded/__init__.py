"""Infinite bounds: prove that nothing low lies far out, or that f falls without end."""
