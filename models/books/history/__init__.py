"""The past of a book's risk factors, on its own days, with proxies for what is missing."""
