"""Trials on Ray or in this process, and their progress."""
