"""A test against its plan, and the looks at which it may be read and stopped."""
