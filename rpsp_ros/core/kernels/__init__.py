"""What compiled kernels are built from: compiling, SIMD, buffers and threads."""

import platform

from llvmlite import binding

# With AVX-512, this pass of the LLVM in Numba 0.59 to 0.61 spends minutes on a large kernel.
# An option that LLVM does not know would end the process.
if platform.machine() == "x86_64" and binding.llvm_version_info[0] in (14, 15):
    binding.set_option("", "--disable-x86-domain-reassignment")
