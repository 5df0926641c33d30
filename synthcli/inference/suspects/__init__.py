"""What a study does with the values that look like faults in its data, and what it says about them."""
