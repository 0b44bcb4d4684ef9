"""Serve a model over HTTP for `twcat serve`. This needs the `serve` extra.

Start with `routes.py`. `guard.py` checks each request before a route sees it, and `server.py` opens
the socket.
"""
