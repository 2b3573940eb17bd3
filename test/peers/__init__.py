"""What stands at the other end of the product, in tests."""
