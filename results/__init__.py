"""What a user holds: fits, and the answers that they give."""
