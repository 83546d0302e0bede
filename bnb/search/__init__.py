"""The one branch-and-bound loop: a pool of boxes, rules that bound them, and splitting."""
