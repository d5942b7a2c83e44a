"""Oscillator, fading and front-end models."""
