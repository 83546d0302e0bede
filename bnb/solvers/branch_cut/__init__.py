"""Branch and cut, for constraints or integers. See docs/how-it-works/branch-and-cut.md."""
