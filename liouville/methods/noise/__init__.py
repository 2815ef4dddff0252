"""Noise: the Fokker-Planck equation on one grid."""
