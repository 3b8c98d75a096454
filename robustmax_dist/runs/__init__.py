"""A plan becomes a result: the one path that the command line, the API and the service take."""
