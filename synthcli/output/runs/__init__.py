"""The stored run: what it holds, and how it is written and read back."""
