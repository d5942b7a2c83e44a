"""Short vectors for kernels: `vector` is the type and its operations, `maths` the functions built on it."""
