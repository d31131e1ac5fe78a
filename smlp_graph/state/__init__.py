"""What a graph's past amounts to: decayed counts for each player, and statistics of them all."""
