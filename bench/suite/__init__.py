"""The parts of run.py: what to measure, how, and how to show it."""
