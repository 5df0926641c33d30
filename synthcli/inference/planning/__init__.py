"""Planning a test on history alone: how small a lift it would detect, and which units to treat."""
