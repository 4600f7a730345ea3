"""Results as sentences, terminal tables, JSON and CSV."""
