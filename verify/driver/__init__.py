"""Runs Latchkey's own source under its explorer. docs/verification.md is the manual."""
