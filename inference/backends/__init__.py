"""What compiles a density, and what samples it. One switch chooses between them."""
