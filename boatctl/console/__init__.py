"""The web page and the HTTP API. A boat's run is served by a process apart, which reads only its journal."""
