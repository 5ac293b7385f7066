"""The web page and the HTTP API. They run in a process of their own, and learn of a run from its journal alone."""
