"""Read files as people save them, and write results that a spreadsheet opens safely."""
