"""What a user can ask for, each a short pipeline."""
