"""The morning note, and the facts of a run from which it is made."""
