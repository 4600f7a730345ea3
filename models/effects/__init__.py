"""How a predictor changes a unit's law. `protocol.py` states what every effect offers."""
