"""What a cell says: a number, a date, a range of ages or a calendar period."""
