"""Radios behind one interface: Pluto, SoapySDR, simulated and replayed."""
