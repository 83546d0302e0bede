"""Compile and cache kernels, and write interval rules into them. Its modules load LLVM."""

from intervalad._sources import Sources

COMPILER_SOURCES = Sources(__name__, depth=2)
