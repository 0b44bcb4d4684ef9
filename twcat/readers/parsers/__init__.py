"""One file to records: a parser per format."""
