"""The desk: pages on this machine to bring a file, see its risk, and try a trade."""
