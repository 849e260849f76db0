"""The terms of options, futures and bonds, and how they are spelt. It is light to import."""
