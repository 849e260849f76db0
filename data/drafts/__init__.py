"""A holdings file that is not yet a book: keeping it, correcting its reading, and saving it."""
