"""What compiles a density, and what samples it.

The rest of the package uses only these modules, and never learns which back end served it:

- `densities`: compile a log density, by LLVM or else by PyTensor.
- `batches`: sum the likelihoods of many data sets, by LLVM or else by NumPy.
- `chains`: run NUTS on a density, through nutpie's extension or else its Python interface.
- `calling_convention`: the C function that a compiled density is, and the numbers that it reads.
- `switch`: `LIFEBAYES_BACKEND`, which chooses the second way of each pair throughout.

The first way of each pair is the quicker, but it is our own code on private interfaces. Whenever it
fails, the second is taken, and a note says so.
"""
