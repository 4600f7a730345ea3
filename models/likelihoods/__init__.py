"""What the data say about the parameters. `protocol.py` states what every likelihood offers."""
