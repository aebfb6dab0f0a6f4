"""The offline problem: how much of a trial could be accepted, if all of it were known at once."""
