"""The return on what was spent, and the files that hand it to a mix model."""
