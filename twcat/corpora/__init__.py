"""Find, download and read the public corpora that twcat knows by name, such as `reuters52`.

Start with `origin.py`, through which commands read both these corpora and users' own files.
`catalog.py` lists the known corpora, and `download.py` puts them into the data folder.
"""
