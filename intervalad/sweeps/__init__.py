"""The compiled interpreter that runs a graph over batches of boxes. Importing it loads LLVM."""
