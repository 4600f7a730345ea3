"""Whether a model suits its data, and whether a published value suits the model."""
