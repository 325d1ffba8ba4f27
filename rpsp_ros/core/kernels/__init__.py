"""What compiled kernels are built from: compiling, SIMD, buffers and threads."""
