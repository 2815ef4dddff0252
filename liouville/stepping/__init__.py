"""Adaptive one-step integration: the step controller, switches and pulses, and the global error."""
