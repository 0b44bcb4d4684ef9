"""The config: its schema, its YAML files, changes to it, and the messages for mistakes."""
