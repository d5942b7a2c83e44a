"""A hardware-in-the-loop 802.11a receiver."""
