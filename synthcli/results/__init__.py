"""What a run stores, as typed records and plain data, and the pages that are made from what it stores."""
