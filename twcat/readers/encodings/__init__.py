"""Decode bytes into lines of text, detecting their encoding.

Start at `decoding.read_text_lines`. `mixed` handles text that is not all UTF-8, and asks
`codepages` which legacy code page it is in.
"""
