"""The web service: a page and a REST API on the library's own functions. It needs the `web` extra.

guard (who may ask) -> app (routes) -> forms (what is asked) -> queue -> work (the shared job) -> shapes.
"""
