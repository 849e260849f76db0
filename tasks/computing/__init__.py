"""The work of a run: its jobs, the workers that do them, and what can be reused."""
