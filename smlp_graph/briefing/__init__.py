"""What an analyst needs each morning, as tables, as text and as a post."""
