"""Translate a kernel's source to LLVM instructions, with the meaning that Numba gives it."""
