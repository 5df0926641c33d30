"""Checks that other tools load the files that synthcli writes for them. Each runs in that tool's environment."""
