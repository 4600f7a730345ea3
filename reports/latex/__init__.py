"""Tables and text for LaTeX."""
