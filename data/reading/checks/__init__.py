"""Doubts about a table that reads well: columns left over, and rows that are not one life each."""
