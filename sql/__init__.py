"""The warehouse. Its views are public; its tables and these modules are private."""
