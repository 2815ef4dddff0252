"""A self-consistent plasma: one run, in which each kick reads its field from the state."""
