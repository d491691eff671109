"""The one judge of points and rays."""
