"""Topics that need more than a subscription or a publisher."""
