"""Convert the exports of labelling tools into plain tables of texts and labels.

Start at `adapters.grid_to_records`, which every table passes through. Each tool has a module, and
`annotations` merges several annotations of one document by majority vote.
"""
