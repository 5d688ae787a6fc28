"""The parts of `peers.py`, one table each."""
