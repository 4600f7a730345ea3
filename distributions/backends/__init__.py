"""The array namespaces that a law runs on: NumPy, PyTensor and machine code."""
