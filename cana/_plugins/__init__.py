"""Users' own algorithms: what they see, what they return, and how their source is loaded."""
