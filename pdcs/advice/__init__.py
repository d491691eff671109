"""What can be told of a problem before solving it: the method that suits it, and what will hurt."""
