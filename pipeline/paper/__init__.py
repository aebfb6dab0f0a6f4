"""The paper's evaluation: its two studies, their timings, its figures and its claims."""
