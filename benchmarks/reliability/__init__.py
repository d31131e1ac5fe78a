"""What survives kills, lost connections, a full disk and months of daily use."""
