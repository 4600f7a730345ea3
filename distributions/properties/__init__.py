"""What can be worked out from a law: expectations, entropies, shapes and identifiability."""
