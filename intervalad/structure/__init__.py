"""What a graph is made of: the terms of a sum, their shapes, and the variables they share."""
