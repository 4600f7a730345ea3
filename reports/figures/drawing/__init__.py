"""What the plots are made of: panels, axes, curves with their bands, and the picture files."""
