"""What a data file's columns probably mean, for `synthcli init`."""
