"""What labelling tools export: small adapters in front of the one table reader."""
