"""From the socket to a request: accepting, TLS, framing and the routes."""
