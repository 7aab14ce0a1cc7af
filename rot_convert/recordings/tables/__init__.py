"""Tables: text files, workbooks and saved `topic echo`."""
