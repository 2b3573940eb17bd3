"""From bytes to values that know where they came from."""
