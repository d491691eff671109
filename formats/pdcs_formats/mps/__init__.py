"""The MPS format and its dialects."""
