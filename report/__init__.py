"""What people read, built from the public views alone."""
