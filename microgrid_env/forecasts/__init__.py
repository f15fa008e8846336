"""What a policy is told of the coming 24 hours."""
