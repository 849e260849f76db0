"""What is said of a book: its words and tables, shared by the summary, the report and the desk."""
