"""Taking arrays out of what holds them, and putting results back."""
