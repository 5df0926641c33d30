"""What is said and shown of a result, as plain data."""
