"""Our own compiler, which turns a log density into machine code by LLVM.

`trace` records the density's arithmetic, and `reverse_mode` adds its gradient. `assembly` writes that
record as LLVM's text, with the help of `function_writer`, `instructions` and `elementary`. `compiler`
runs these steps and has LLVM compile the text for the `processor`.
"""
