"""Reading and writing samples and frames."""
