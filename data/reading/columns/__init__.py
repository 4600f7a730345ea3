"""What a column is for, from its header and its cells."""
