"""How numba compiles the kernels that `fluxpipe.compiled` marks, and how their machine code is kept."""
