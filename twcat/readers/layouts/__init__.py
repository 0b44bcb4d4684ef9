"""Several files to records: parts, folders, and labels kept apart from their texts."""
