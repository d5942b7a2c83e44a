"""BER, PER and the reference offset. Only this package compares with what was sent."""
