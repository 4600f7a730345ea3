"""Limits on the size of a script."""

MAX_CHARACTERS = 200_000
"""Of the model, without its comments and its data."""
MAX_LOOPS = 10
"""Loops inside one another."""
MAX_DEPTH = 100
"""Operations inside one another. A sum of n terms is n deep."""
MAX_PASSES = 1_000_000
"""Of the loops around one statement, together."""
MAX_ELEMENTS = 10_000_000
"""In all arrays together, and in the slices that one statement reads."""
MAX_DIMENSIONS = 10
"""Of one array."""
MAX_STEPS = 50
"""Of a recursion through unknown nodes, each step of which is a piece of the graph."""
MAX_DATA_STEPS = 2_000
"""Of a recursion through data alone."""
MAX_STATEMENTS = 500
MAX_RECORDED = 10_000
"""The elements of a logical node whose draws are kept."""
