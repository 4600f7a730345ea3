"""How a table is laid out, and the rows of lifetimes that each layout gives."""
