"""Where the cells of a study are computed, and how finished ones are saved and known again."""
