"""The streaming receiver: detect, acquire, track, demap and decode."""
