"""What differs between array libraries: an adapter for each."""
