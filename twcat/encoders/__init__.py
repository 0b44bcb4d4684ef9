"""Turn texts into dense vectors with a pretrained sentence encoder.

Start with `encoder.py`. `locate.py` finds an encoder on disk or on the Hugging Face hub,
`folder.py` reads its settings, and `network.py` runs its ONNX network.
"""
