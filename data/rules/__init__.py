"""The validation rules: each states an expectation, and turns the rows that fail into findings."""
