"""Reports for runs that were written before exhibits.json existed, from what their other files hold."""
