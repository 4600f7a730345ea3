"""Reports that hold a paper's published values against ours."""
