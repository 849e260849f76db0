"""Options, futures and bonds: their terms and spellings, which are light to import, and prices."""
