"""The papers' experiments. The studies themselves are in the registry."""
