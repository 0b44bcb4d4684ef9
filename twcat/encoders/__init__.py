"""Pretrained sentence encoders: finding one, reading its folder, and texts to vectors."""
