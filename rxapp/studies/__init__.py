"""The papers' experiments, and the comparison of all trackers."""
