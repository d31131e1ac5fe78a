"""`smlp serve`: HTTP routes and web pages over `Connection.live`."""
