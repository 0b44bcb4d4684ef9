"""`twcat serve`: the HTTP routes, their guards and their page. It needs the `serve` extra."""
