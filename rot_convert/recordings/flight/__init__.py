"""Reads the flight logs of PX4 and ArduPilot."""
