"""`smlp serve` on loopback: how quickly it answers, and what it survives."""
