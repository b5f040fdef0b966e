"""What a problem, a region and a spectrum are."""
