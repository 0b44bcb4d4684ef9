"""Users' files to a `Corpus`: archives, encodings, and one reader per format."""
