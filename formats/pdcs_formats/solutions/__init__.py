"""Solutions in the terms of their files: writing, reading and checking them."""
